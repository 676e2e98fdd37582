"""Sums over the pairs of a relation, factored so that little work is left per pair.

Most rate laws are a fixed coefficient times a function of one end times a function of the other.
The sum of such a law is a sparse matrix-vector product (`matvec`) between two passes over the
nodes. Any other law is evaluated pair by pair (`reduce`).
"""

from dataclasses import dataclass, field

from trophic.algebra.expr import NODES, SCALAR, ZERO, Expr, end, gate, product


def member(relation: str, side: int) -> Expr:
    """1 on the nodes that are at this side of some pair, and 0 elsewhere."""
    return Expr("member", data=(relation, side), on=NODES)


def present(relation: str) -> Expr:
    """1 on every pair. It is 0 on the pairs that a run lacks, where graphs are merged."""
    return Expr("present", on=relation)


def total(value: Expr) -> Expr:
    """The sum of `value` over all nodes."""
    return ZERO if value == ZERO else Expr("total", (value,))


def reduce(how: str, relation: str, side: int, value: Expr) -> Expr:
    """For each node, the "add", "min" or "max" of `value` over its pairs; 0 if it has none."""
    if value == ZERO:
        return ZERO
    result = Expr("reduce", (present(relation), value), (how, relation, side), NODES)
    return result if how == "add" else gate(member(relation, side), result)


def matvec(relation: str, side: int, weight: Expr, value: Expr) -> Expr:
    """For each node, the sum over its pairs of `weight` times `value` at the other end."""
    return ZERO if value == ZERO else Expr("matvec", (weight, value), (relation, side), NODES)


def sum_by(relation: str, side: int, value: Expr) -> Expr:
    """For each node, the sum of `value` over the pairs that have the node at this `side`."""
    if value == ZERO:
        return ZERO
    factors = _factors(value, "times")
    # If some weight belongs to the pair, all that is fixed may as well join it. Otherwise the
    # sum needs no weights, and sums that differ only by a factor of their own node are one.
    weighted = any(not f.dynamic and f.on != SCALAR and f.op != "end" for f, _ in factors)
    weight, own, other, mixed = _Product(), _Product(), _Product(), _Product()
    for factor, role in factors:
        if weighted and not factor.dynamic:
            weight.add(factor, role)
        elif factor.on == SCALAR:
            own.add(factor, role)
        elif factor.op == "end":
            (own if factor.data == side else other).add(factor.args[0], role)
        else:
            mixed.add(factor, role)
    weights = present(relation) * weight.value()
    if mixed.parts:
        inner = weights * end(relation, 1 - side, other.value()) * mixed.value()
        summed = reduce("add", relation, side, inner)
    else:
        summed = matvec(relation, side, weights, gate(member(relation, 1 - side), other.value()))
    # A node with no pairs may have meaningless factors, so it is gated and not just multiplied.
    return gate(member(relation, side), own.gated(own.ungated() * summed))


@dataclass
class _Product:
    """Factors that multiply, divide or gate."""

    parts: list[tuple[Expr, str]] = field(default_factory=list)

    def add(self, factor: Expr, role: str) -> None:
        inverse = (factor, {"times": "over", "over": "times"}.get(role, ""))
        if not factor.dynamic and inverse in self.parts:
            self.parts.remove(inverse)
        else:
            self.parts.append((factor, role))

    def ungated(self) -> Expr:
        """The fixed factors are multiplied together first, so that it is done once for a run."""

        def quotient(dynamic: bool) -> Expr:
            times, over = (
                product(f for f, its_role in self.parts if (its_role, f.dynamic) == (role, dynamic))
                for role in ("times", "over")
            )
            return times / over

        return quotient(dynamic=False) * quotient(dynamic=True)

    def gated(self, value: Expr) -> Expr:
        for factor, role in self.parts:
            if role == "gate":
                value = gate(factor, value)
        return value

    def value(self) -> Expr:
        return self.gated(self.ungated())


def _factors(value: Expr, role: str) -> list[tuple[Expr, str]]:
    if role != "times" or value.on == SCALAR:
        return [(value, role)]
    if value.op == "end":
        parts = _factors(value.args[0], role)
        return [(end(value.on, value.data, factor), role) for factor, role in parts]
    roles = {"mul": ("times", "times"), "gate": ("gate", "times")}
    roles["ratio" if value.dynamic else "div"] = ("times", "over")
    # Squares stay whole: squares of squares would open into exponentially many factors.
    if value.op not in roles or value.args[0] == value.args[1]:
        return [(value, role)]
    pairs = zip(value.args, roles[value.op], strict=True)
    return [part for arg, its_role in pairs for part in _factors(arg, its_role)]
