"""The reference webs of the model WEB."""

import json

import trophic


def web_of(diets):
    """`diets[level][consumer][prey]` is 1 for a link. Species are numbered from 1."""
    width = len(diets[0])
    links = [
        (str(level * width + j + 1), str((level + 1) * width + i + 1))
        for level, matrix in enumerate(diets)
        for i, row in enumerate(matrix)
        for j, eats in enumerate(row)
        if eats
    ]
    return trophic.Web(links, species=[str(k + 1) for k in range(width * (len(diets) + 1))])


def reference_cases(shared):
    """Each case's name, web, settings and expected values."""
    cases = json.loads((shared / "reference/web1984/cases.json").read_text())["cases"]
    assert cases
    for case in cases:
        settings = {k: v for k, v in case["parameters"].items() if k not in ("tf", "stop")}
        yield case["name"], web_of(case["diets"]), settings, case["expected"]
