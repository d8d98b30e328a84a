import pytest

from avpack.core.dates import iso_date


@pytest.mark.parametrize(
    "text",
    ["Wedding June 1987", "Sunrise May 1990", "Monica 3 June 1987", "Friends March 2001", "Sun June 1987",
     "Marc 1987", "Satchmo 4 July 1961"],
)  # fmt: skip
def test_a_description_is_no_date(text):
    assert iso_date(text, None) is None


@pytest.mark.parametrize("text", ["Wed 3 June 1987", "Wednesday, June 3rd, 1987", "Weds. 3rd of Jun 1987"])
def test_a_weekday_is_passed_over(text):
    assert iso_date(text, None) == "1987-06-03"
