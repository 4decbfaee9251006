"""Backward induction on a grid, shared by every solver that rolls values back between dates.

Just before a date, with death probability q since the last one,

    V(state) = q death(state) + (1 - q) best or mean over choices of [cash + scale C(next state)],

and C, the continuation just after the date before, is V rolled back by the solver's `Stepper`.
Values are laid out [channel, row, account node, factor node].

Glossary
    node       a level of the account, of the market's factor or of a state variable at which values are kept
    cell       the interval between two successive account nodes
    row        one combination of nodes of the state variables besides the account
    channel    one kind of cash; channel 0 is the one that the holder decides by
    corner     a level of a variable at which the value has a kink; windows of interpolation avoid crossing it
    landing    a level that a variable is known to hit exactly, and which is a node for that reason alone
    target     a node that an optimal holder's withdrawals should bring a variable to
    top        the highest level that a variable can reach
    continuum  a variable that falls between its nodes, and so has evenly spread ones and is interpolated
    covered    a variable with evenly spread nodes because states are looked up anywhere along it
    seed       a row that is valued because someone will look it up, whether or not it can be reached
    entry      the first date of policies in force, on finer nodes, as a short wait does not smooth its kinks
    layout     all that is known of the above; a plan that finds out more asks for a wider one
    span       the range and spacing of the account at one level
    level      one step of refinement, with nodes 1.5 times closer than the one before; 0 is standard accuracy
    stencil    for each choice and account node: the cash, and where the next state falls among the nodes
    chunk      the stencil of some successive rows of one date
    switch     a place inside a cell where the best choice changes
    jump       a place inside a cell where a rule's own outcome changes by a step
    wall       a corner that no window crosses, however close the next one is
    climb      a search among very many choices that starts from those that won nearby
    station    an account node at which a climb is made; the nodes between take their stations' winners
    plan       every date's rows and chunks, found in one forward pass; it depends on neither market nor mortality

Reading order: layout, span, axes, grid; stencil, chunks, jumps, decisions, plan; worth, deciding, climbing, mending,
induction; refinement. For books: entry, cohort, shared, cell, many.
"""
