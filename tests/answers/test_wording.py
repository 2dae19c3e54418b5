import choicechain as cc
from choicechain.answers.wording import Wording
from tests.shops import visits


def test_footnotes_follow_the_figures_and_not_the_names_of_products():
    fitted = cc.fit(visits()).model
    bare = cc.MarkovChainModel(fitted.products, fitted.arrivals, fitted.transitions)
    footnotes = []
    for model in (bare, fitted):
        wording = Wording({"a": "Tea to go (large) ?"})
        wording.change(cc.delist(model, ["a"]))
        footnotes.append(wording.footnotes)
    assert footnotes == [[], ["In brackets: the 95% interval."]]
