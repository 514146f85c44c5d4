import numpy as np
import pytest

from pymc_hdpstructure import InputError
from pymc_hdpstructure.io.samples.q_files import read_q

NAMES = ["007", "Ann Lee", "=x"]
SHARES = [[0.25, 0.75], [1, 0], [0.5, 0.5]]
FORMS = {
    "ADMIXTURE": "0.25 0.75\n1.0 0.0\n0.5 0.5\n",
    "ours, in another order": "sample\ta\tb\n'=x\t.5\t.5\n007\t0.25\t0.75\nAnn Lee\t1\t0\n",
    "Excel": "\ufeffTitle\r\nid;pop;a;b\r\n007;1;0,25;0,75\r\nAnn Lee;1;1;0\r\n=x;2;0,5;0,5\r\n",
    "labels last": "a,b,id,note\n.25,.75,007,\n1,0,Ann Lee,old\n.5,.5,=x,new\n",
    "R's": '"a" "b"\n"007" 0.25 0.75\n"Ann Lee" 1 0\n"=x" 0.5 0.5\n"stranger" 0 1\n',
    "STRUCTURE": (
        "Run parameters:\n   3 individuals\n  1:     0.583  0.417     3\n"
        "Inferred ancestry of individuals:\n        Label (%Miss) Pop:  Inferred clusters\n"
        "  1      007    (0)    1 :  0.250 0.750   (0.1,0.4) (0.6,0.9)\n"
        "  2  Ann_Lee   (12)    1 :  1.000 0.000   (1,1) (0,0)\n"
        "  3       =x    (0)    2 :  0.500 0.500   (0,1) (0,1)\n"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_shares(form, tmp_path):
    (tmp_path / "q").write_bytes(FORMS[form].encode())
    np.testing.assert_array_equal(read_q(tmp_path / "q", NAMES), SHARES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.2 0.8\n1 0\n", "2 rows without names, but 3 samples"),
        ("0.2 0.8\n0.9 0.9\n1 0\n", "line 2: .* sum to 1"),
        ("0.2 0.8\n0.5 0.5\n1\n", "line 3"),
        ("a 0.2 0.8\nb 1 0\n", "no sample is named"),
        ("007 0.2 0.8\n007 1 0\n", "'007' has two rows"),
        ("", "no shares"),
    ],
)
def test_a_file_that_cannot_be_matched_is_refused(text, message, tmp_path):
    (tmp_path / "q").write_text(text)
    with pytest.raises(InputError, match=message):
        read_q(tmp_path / "q", NAMES)


def test_an_accent_may_stand_apart_from_its_letter(tmp_path):
    (tmp_path / "q").write_text("Zoe\u0308 0.25 0.75\nb 1 0\n", encoding="utf-8")
    np.testing.assert_array_equal(read_q(tmp_path / "q", ["b", "Zoë"]), [[1, 0], [0.25, 0.75]])


def test_a_faulty_first_row_is_no_header(tmp_path):
    (tmp_path / "q").write_text("007 0.25 NA\n=x 0.5 0.5\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 1"):
        read_q(tmp_path / "q", NAMES)
