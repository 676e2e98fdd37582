"""Writes scalar expressions as text, in the syntax of formulas, and as LaTeX."""

import re

from trophic.algebra.expr import ONE, Expr, apply, fold

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
# These are set in math mode, where LaTeX and MathJax agree on how to escape them.
_LATEX_ESCAPES = {c: f"\\{c}" for c in "{}$&#_%"}
_LATEX_ESCAPES |= {"\\": r"\backslash{}", "^": r"\hat{}", "~": r"{\sim}", "<": "{<}", ">": "{>}"}
_GREEK = ["alpha", "beta", "gamma", "delta", "epsilon", "eta", "theta", "kappa", "lambda", "mu"]
_GREEK += ["nu", "rho", "sigma", "tau", "phi", "psi", "omega", "Omega"]


def symbol(name: str, of: str = "") -> Expr:
    """A name to print, perhaps that of a quantity which belongs to `of`."""
    return Expr("symbol", data=(name, of))


def as_written(op: str, *args: Expr) -> Expr:
    """Like `apply`, but powers are not multiplied out."""
    return Expr(op, args) if op == "pow" and args[1] != ONE else apply(op, *args)


def render(root: Expr, latex: bool = False, bracket_sum: bool = False) -> str:
    """The expression, with only the brackets that it needs."""

    def wrap(part: tuple[str, int], needed: int) -> str:
        text, binding = part
        return text if binding >= needed else rf"\left({text}\right)" if latex else f"({text})"

    def visit(node: Expr, *parts: tuple[str, int]) -> tuple[str, int]:
        texts = [text for text, _ in parts]
        match node.op:
            case "const":
                return _number(node.data, latex)
            case "symbol":
                return _name(node.data[0], node.data[1], latex), _ATOM
            case "add":
                return f"{texts[0]} + {texts[1]}", _SUM
            case "sub":
                return f"{texts[0]} - {wrap(parts[1], _PRODUCT)}", _SUM
            case "neg":
                return f"-{wrap(parts[0], _PRODUCT)}", _SUM
            case "mul":
                times = "*" if not latex else _latex_times(*texts)
                return times.join(wrap(part, _PRODUCT) for part in parts), _PRODUCT
            case "div" if latex:
                return rf"\frac{{{texts[0]}}}{{{texts[1]}}}", _POWER
            case "div":
                return f"{wrap(parts[0], _PRODUCT)}/{wrap(parts[1], _POWER)}", _PRODUCT
            case "pow" if latex:
                return f"{{{wrap(parts[0], _ATOM)}}}^{{{texts[1]}}}", _POWER
            case "pow":
                return f"{wrap(parts[0], _ATOM)}**{wrap(parts[1], _ATOM)}", _POWER
            case "where" if latex:
                cases = rf"{texts[1]} & {texts[0]} > 0 \\ {texts[2]} & \text{{otherwise}}"
                return rf"\left(\begin{{cases}} {cases} \end{{cases}}\right)", _ATOM
            case "where":
                return f"({texts[1]} if {texts[0]} > 0 else {texts[2]})", _ATOM
        name = node.data if node.op == "call" else node.op
        called = rf"\operatorname{{{name}}}" if latex else name
        return called + wrap((", ".join(texts), _SUM), _ATOM), _ATOM

    return wrap(fold([root], visit)[0], _PRODUCT if bracket_sum else _SUM)


def latex_text(text: str) -> str:
    """A user's text, which LaTeX will set as it is."""
    pieces = re.split(f"([{re.escape(''.join(_LATEX_ESCAPES))}])", " ".join(text.split()))
    return "".join(_LATEX_ESCAPES.get(piece, rf"\text{{{piece}}}") for piece in pieces if piece)


def _latex_times(left: str, right: str) -> str:
    """A space will do between letters, but not before a digit or beside a word."""
    word = re.search(r"\\text\{[^{}]*\}$", left) or right.lstrip("{").startswith(r"\text")
    return r" \cdot " if word or right[0].isdigit() else r" \, "


def _number(value: float, latex: bool) -> tuple[str, int]:
    text = repr(value).removesuffix(".0")
    if latex and "e" in text:
        digits, exponent = text.split("e")
        return rf"{digits} \times 10^{{{int(exponent)}}}", _SUM if value < 0 else _PRODUCT
    return text, _SUM if value < 0 else _ATOM


def _name(name: str, of: str, latex: bool) -> str:
    if not latex:
        return f"{name}[{of}]" if of else name if name.isidentifier() else f"[{name}]"
    if of:
        return f"{{{_name(name, '', latex)}}}_{{{latex_text(of)}}}"
    # Short names are read as a letter and its subscript: xC, R0, w_1, alpha_P.
    if parts := re.fullmatch(
        rf"({'|'.join(_GREEK)}|[A-Za-z])_?([A-Z0-9]{{0,3}}|(?<=_)[a-z]+)", name
    ):
        letter = f"\\{parts[1]}" if len(parts[1]) > 1 else parts[1]
        return rf"{letter}_{{\mathrm{{{parts[2]}}}}}" if parts[2] else letter
    return latex_text(name if name.isidentifier() else f"[{name}]")
