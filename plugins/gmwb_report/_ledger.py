"""The kinds of cash that an explanation keeps apart."""

from gmwb_core.numerics import InsurerLedger

PARTS = ("withdrawals", "final_benefit", "surrender", "death_benefit", "management_fees")
INSURER = InsurerLedger.items


class Itemised(InsurerLedger):
    items = PARTS + INSURER
