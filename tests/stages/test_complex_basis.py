import numpy as np
import pandas as pd
import pytest

import wassily
from tests.helpers import found_by

CODES = ["a", "b", "c"]
CYCLE = 0.1 * np.eye(3) + 0.5 * np.roll(np.eye(3), 1, axis=0)
BASIS = np.array([[1, 1j, 0], [2, 1 - 2j, -1j], [0.5, 0, 3 + 1j]])
EXPECTED = np.linalg.norm(np.linalg.inv(BASIS) @ CYCLE @ BASIS, 2)


def norm_in_basis(norms):
    return norms.set_index("norm").loc["own_basis_spectral", "value"]


@pytest.fixture
def with_basis(tmp_path):
    def norms(text):
        pd.DataFrame(CYCLE, CODES, CODES).to_csv(tmp_path / "a.csv", index_label="code")
        (tmp_path / "p.csv").write_text(text)
        return found_by(tmp_path / "a.csv", norms__basis=str(tmp_path / "p.csv"))[0]["norms"]

    return norms


@pytest.mark.parametrize(
    "text",
    [
        "code,a,b,c\na,1,i,0\nb,2,1-2i,-i\nc,0.5,,3 + 1i\n",
        "code,c,b,a\nc,(3+1j),0j,(0.5+0j)\nb,(-0-1j),(1-2j),(2+0j)\na,0j,1j,(1+0j)\n",
        "code;a;b;c\na;1;1,0i;0\nb;2;1-2i;-i\nc;0,5;0;3,0+1i\n",
        "row,column,value\na,a,1\na,b,1i\nb,a,2\nb,b,1-2i\nb,c,-1i\nc,a,0.5\nc,c,3+1i\n",
    ],
)
def test_file_of_a_basis_holds_complex_cells(with_basis, text):
    assert norm_in_basis(with_basis(text)) == pytest.approx(EXPECTED)


def test_cell_that_is_no_complex_number_is_named(with_basis):
    with pytest.raises(wassily.InputError, match=r'C3 holds the text "1\+2k"'):
        with_basis("code,a,b,c\na,1,i,0\nb,2,1+2k,-i\nc,0.5,0,3\n")


def test_basis_that_is_singular_only_as_complex_numbers_is_refused(with_basis):
    with pytest.raises(wassily.InputError, match="singular"):
        with_basis("code,a,b,c\na,1,i,0\nb,i,-1,0\nc,0,0,1\n")


def test_analyse_takes_a_complex_frame():
    table, basis = (pd.DataFrame(cells, CODES, CODES) for cells in (CYCLE, BASIS))
    run = wassily.analyse(table, {"norms.basis": basis})
    assert norm_in_basis(run.results["norms"]) == pytest.approx(EXPECTED)


def test_norm_in_an_array_of_eigenvectors_is_the_radius():
    run = wassily.analyse(CYCLE, {"norms.basis": np.linalg.eig(CYCLE).eigenvectors})
    assert norm_in_basis(run.results["norms"]) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (CYCLE + 0.1j, {}),
        (CYCLE + np.diag([0, 0, 0.1j]), {}),
        (CYCLE, {"norms.units": {"0": 2j}}),
        (CYCLE, {"norms.units": pd.Series([1, 2j, 1], ["0", "1", "2"])}),
    ],
)
def test_complex_table_or_units_are_refused(table, settings):
    with pytest.raises(wassily.InputError, match="complex"):
        wassily.analyse(table, settings)
