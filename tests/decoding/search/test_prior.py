import numpy as np
import pytest

from ldp_transforms.decoding.search.prior import Contexts, Prior
from ldp_transforms.protocol.plan import parameters_of
from tests.populations import plan_of

PLAN = plan_of("default")


def surprise(text, *taught):
    prior = Prior(parameters_of(PLAN), [parameters_of(PLAN).codec.encode(each) for each in taught])
    contexts, nats = Contexts.empty(1), 0.0
    for byte in text if isinstance(text, bytes) else text.encode():
        nats -= prior.log_next[prior.rows(contexts)[0], byte]
        contexts = prior.extend(contexts, np.array([byte]))
    return nats - prior.log_end[prior.rows(contexts)[0]]


@pytest.mark.parametrize("taught", [(), ("aaa", "aab")])
def test_only_invalid_utf8_is_ruled_out(taught):
    assert np.isfinite(surprise("\0a\x7f😂я中~\U0010ffff", *taught))
    for broken in (b"\xff", b"\x80", b"\xd0a", b"\xe4\xb8"):
        assert surprise(broken, *taught) == np.inf


def test_untaught_it_prefers_no_word_to_its_anagram_or_cipher():
    assert surprise("the") == pytest.approx(surprise("qzx"))


def test_found_values_make_their_relatives_cheaper():
    taught = ("docs.example.org/setup", "www.example.org/", "www.example.com/help")
    assert surprise("www.example.org/help", *taught) < surprise("www.example.org/help") / 3


def test_a_hedged_prior_holds_the_taught_model_and_the_untaught_one():
    parameters, text = parameters_of(PLAN), "www.example.org/Я"
    found = [parameters.codec.encode("www.example.org/")]

    def chances(prior, model):
        contexts = Contexts.empty(1)._replace(states=prior.starts[[model]])
        for byte in text.encode():
            yield prior.log_next[prior.rows(contexts)[0], byte]
            contexts = prior.extend(contexts, np.array([byte]))

    hedged = Prior(parameters, found, is_hedged=True)
    for model, alone in enumerate([Prior(parameters, found), Prior(parameters, [])]):
        assert list(chances(hedged, model)) == pytest.approx(list(chances(alone, 0)), abs=0.1)
        assert hedged.length_chances[model] == pytest.approx(alone.length_chances[0] / 2)
