import numpy as np
import pytest

from generators.readers.tokens import Tokens
from solvers import InputError


def test_a_walk_through_a_file():
    tokens = Tokens("FILE: a name \n 2 3.\n\tCapacity 7500.\xa0-1e2\n\nEOF", "f")
    assert tokens.line() == "FILE: a name"
    assert (tokens.integer("m"), tokens.number("n"), tokens.remaining) == (2, 3.0, 4)
    assert tokens.numbers(3, "costs", {"capacity": np.inf}).tolist() == [np.inf, 7500, -100]
    assert tokens.peek() == tokens.word("the end") == "EOF"
    assert (tokens.peek(), tokens.line(), tokens.numbers(0, "nothing").size) == (None, "", 0)
    tokens.end()


def test_many_numbers_cross_batches_and_blocks():
    values = np.random.default_rng(0).normal(size=150_000)
    tokens = Tokens("\n".join(map(repr, values.tolist())) + " x", "f")
    assert (tokens.numbers(len(values), "values") == values).all()
    with pytest.raises(InputError, match=r"f, line 150000: .* 1 more item.*'x'"):
        tokens.end()


@pytest.mark.parametrize("token", ["x", "nan", "inf", "1e999", "1_0", "1,5", "0x10", "٣"])
def test_what_is_no_finite_number_is_placed(token):
    with pytest.raises(InputError, match=f"f, line 13: '{token}' is not a finite number .*the costs"):
        Tokens(f"1 2\n\n3 {token}\n4", "f", first_line=11).numbers(5, "the costs")


@pytest.mark.parametrize("token", ["0", "-1", "2.5", "two", "inf"])
def test_a_bad_count_is_refused(token):
    with pytest.raises(InputError, match=f"line 2: m must be a whole number of at least 1, not '{token}'"):
        Tokens(f"\n{token}\n1", "f").integer("m")


def test_a_count_that_the_file_cannot_hold_is_refused():
    with pytest.raises(
        InputError, match="1,000,000,000,000,000,000 numbers are needed for costs, but only 2"
    ):
        Tokens("1 2", "f").numbers(10**18, "costs")
    with pytest.raises(InputError, match="the file ends before m"):
        Tokens(" ", "f").integer("m")
