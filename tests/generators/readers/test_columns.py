"""A stray column never becomes part of a problem without a word."""

import pytest

from generators.location import file as location
from generators.modular import file as modular
from generators.piecewise import file as forms
from generators.piecewise import fit
from generators.plans import knapsack_file
from generators.unification import file as unification
from solvers import InputError
from solvers.hosting import collect_notes

TABLES = {
    location: "site,opening_cost,A,B\nN,10,1,9\nW,12,8,2\nS,9,5,5",
    modular: "part,cost,A,B\nbolt,1,2,3\nnut,2,1,5\ndemand,,4,4",
    knapsack_file: "item,profit,A,B\na,5,3,1\nb,4,2,1\ncapacity,,4,2",
    unification: "name,demand,fixed_cost,unit_cost,exponent,A,B\nx,5,9,3,1,2,2\ny,5,9,2,1,1,1\nz,1,9,2,1,1,2",
    forms: "b,A,B\n1,2,3\n4,5,7\n2,2,9",
    fit: "A,B,y\n1,2,3\n4,5,7\n2,2,9",
}
MEASURED = [location, modular, knapsack_file, unification]


def with_column(reader, name, at, cells=(7, 3, 12)):
    rows = [line.split(",") for line in TABLES[reader].split("\n")]
    return "\n".join(
        ",".join([*row[:at], str(cell), *row[at:]]) for row, cell in zip(rows, [name, *cells], strict=True)
    )


def read(reader, path, **settings):
    with collect_notes() as notes:
        reader.read(path=path, **settings)
    return " ".join(notes.read_as), " ".join(notes.left_out)


@pytest.mark.parametrize("reader", TABLES)
@pytest.mark.parametrize("name", ["id", "ID", "site_id", "rowID", "#"])
def test_a_first_column_of_identifiers_is_left_out_with_a_note(saved, reader, name):
    taken, left_out = read(reader, saved(with_column(reader, name, 0)))
    assert "(A, B)" in taken and left_out == f"the column {name!r} (row labels)"


@pytest.mark.parametrize(
    ("reader", "name"),
    [
        *((reader, "Id") for reader in TABLES),
        *(
            (reader, name)
            for reader in MEASURED
            for name in ("latitude", "Total cost", "Lon (deg)", "zip_code")
        ),
        *((reader, name) for reader in (location, modular) for name in ("Population", "unit price", "year")),
    ],
)
def test_a_suspect_column_is_refused_until_a_setting_decides(saved, reader, name):
    path = saved(with_column(reader, name, 2))
    with pytest.raises(InputError, match=r"looks like .*generator\.ignore") as refusal:
        read(reader, path)
    assert repr(name) in str(refusal.value)
    taken, left_out = read(reader, path, ignore=[name])
    assert "(A, B)" in taken and name in left_out
    taken, left_out = read(
        reader, path, **({"columns": ["A", "B", name]} if reader is fit else {"keep": name})
    )
    assert name in taken and not left_out


@pytest.mark.parametrize(
    "name", ["Idaho", "Madrid", "Long Beach", "Key West", "ID 7", "No 3", "Łódź", "2024", "x"]
)
def test_an_ordinary_name_is_a_customer(saved, name):
    assert f"({name}, A, B)" in read(location, saved(with_column(location, name, 2)))[0]


def test_a_leading_counter_and_a_pair_of_coordinates_are_suspect(saved):
    with pytest.raises(InputError, match="'Lp' looks like a row number"):
        read(location, saved(with_column(location, "Lp", 0, (1, 2, 3))))
    with pytest.raises(InputError, match=r"'x' looks like a coordinate.*ignore=\[x,y\]"):
        read(location, saved("site,x,y,opening_cost,A\nN,1,2,3,4\n"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ignore": "C"}, "ignore names 'C', but there is no such column"),
        ({"ignore": "site"}, "needed as it is"),
        ({"ignore": "A", "keep": ["a"]}, "both name it"),
    ],
)
def test_bad_settings_are_refused(saved, settings, message):
    with pytest.raises(InputError, match=message):
        read(location, saved(TABLES[location]), **settings)


def test_capacities_can_be_ignored_and_a_row_of_demands_is_no_site(saved):
    assert "'capacity'" in read(location, saved(with_column(location, "capacity", 2)), ignore="capacity")[1]
    with pytest.raises(InputError, match=r"line 5.*'Demand' is no site"):
        read(location, saved(TABLES[location] + "\nDemand,0,3,4"))


@pytest.mark.parametrize(
    "cells", [("20 m2", "35 m2", "5 m2"), ("1 kg/m^3", "2 kg/m^3", "NA"), ("NA", "NA", 3)]
)
def test_a_first_column_of_quantities_is_no_label(saved, cells):
    with pytest.raises(InputError, match=r"line 2, column 'area': .* is not a number"):
        read(fit, saved(with_column(fit, "area", 0, cells)))


def test_a_fit_names_the_labels_that_it_leaves_out(saved):
    path = saved(with_column(fit, "plot", 0, "abc"))
    assert forms.detect(path) == "piecewise_fit"
    assert read(fit, path)[1] == "the column 'plot' (row labels)"


@pytest.mark.parametrize("reader", TABLES)
def test_a_column_of_text_is_refused_with_advice(saved, reader):
    with pytest.raises(InputError, match=r"line 2, column 'town': 'Ulm' is not a number.*generator\.ignore"):
        read(reader, saved(with_column(reader, "town", 2, ("Ulm", "Gent", "Oslo"))))
