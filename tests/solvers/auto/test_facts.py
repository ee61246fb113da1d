"""What `auto` knows of a model before its first stage."""

import families
from instance import load

from cropdsl.reductions.order import for_presolve
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.auto.facts import facts_of


def test_dense_links_between_farms_are_not_priced():
    """Pests at borders link every pair of states, of which a look back over two periods makes many."""
    files = families.two_before(0)
    model = load(files | {"model.crop": f"{files['model.crop']}\ndecide hired\npenalty wages = hired"})
    facts = facts_of(presolve(for_presolve(model).model), 60)
    assert facts.form.rewrite.is_exact
    assert facts.has_quantities
    assert facts.shared_diagrams is None
