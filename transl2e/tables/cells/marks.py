"""The marks that spreadsheets and statistical packages write where a value is missing."""

from string import ascii_lowercase

_ERRORS = (
    *("#null!", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#spill!", "#calc!", "#field!"),
    *("#blocked!", "#connect!", "#busy!", "#unknown!", "#python!", "#getting_data", "#error!"),
    # German, French, Spanish, Italian, Portuguese and Dutch Excel.
    *("#nv", "#wert!", "#bezug!", "#zahl!", "#nul!", "#valeur!", "#nom?", "#nombre!", "#n/d"),
    *("#¡nulo!", "#¡div/0!", "#¡valor!", "#¡ref!", "#¿nombre?", "#¡num!", "#valore!", "#rif!"),
    *("#nome?", "#nullo!", "#valor!", "#núm!", "#nulo!", "#n/b", "#deel/0!", "#waarde!", "#verw!"),
    *("#naam?", "#getal!", "#leeg!"),
)
ERROR_MARKS = frozenset({*_ERRORS, *(f"err:{number}" for number in range(501, 541))})
"""In lower case: a formula's errors, LibreOffice's included. SPSS writes the first for a gap."""
DOTTED_MARKS = frozenset(f".{letter}" for letter in ascii_lowercase + "_")
"""In lower case: Stata's and SAS's kinds of missing value."""
MARKS = ERROR_MARKS | DOTTED_MARKS
