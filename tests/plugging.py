"""Components written in a line or two, as an outsider's plugin would have them."""

import attrs
from cases import case

import gmwb_core as gmwb


def part(base, kind="mine", **members):
    return attrs.frozen(kw_only=True)(type("Mine", (base,), {"kind": kind} | members))


def rider(**members):
    return part(gmwb.Rider, **members)()


def with_rider(extra, **overrides):
    base = case(**overrides)
    return attrs.evolve(base, riders=[*base.riders, extra])


def valued(extra, **overrides):
    return gmwb.value(with_rider(extra, **overrides))
