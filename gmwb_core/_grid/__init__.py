"""Backward induction on a grid, shared by every solver that rolls values back between dates.

Just before a date, with death probability q since the last one,

    V(state) = q death(state) + (1 - q) best or mean over choices of [cash + scale C(next state)],

and C, the continuation just after the date before, is V rolled back by the solver's `Stepper`.
Arrays are laid out [channel, row, account node, factor node]. A row is a combination of the nodes of the state
variables besides the account. A channel is one kind of cash; channel 0 is the one that the holder decides by.
"""
