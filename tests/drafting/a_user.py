"""Someone who knows what their lab's file holds, and answers what `new` asks about it."""

import re

WORDS = {"sampling time": "time", "life stage": "stage", "deposition site": "site", "distance": "distance_cm"}
WORDS |= {"name of each measure": "measure", "percentage dissolved": "dissolved", "AUC0-t": "auc_last"}


def _name_in(text, names):
    found = [name for words, name in WORDS.items() if words in text]
    return next(iter(found or [name for name in names if name in text.lower()]), None)


def _shown(option):
    """Return the values that an option shows."""
    return re.sub(" and [0-9]+ more$", "", option.partition(": ")[2]).split(", ")


def user_of(file, log):
    kind, language = file.kind, file.language
    names = [*kind.keys, *kind.measures, "measure"]

    def spellings(name):
        values = kind.records[name].unique()
        cells = [language.cell(name, value) for value in values]
        return {f"{cell:g}" if isinstance(cell, float) else cell for cell in cells} | {
            language.label(name, value, kind.table) for value in values
        }

    def stands_there(name, option):
        where = {"down": "column", "header": "header|row ", "row": "row ", "title": "titles", "sheet": "sheets' names"}
        return re.search(where[file.places[name]], option.partition(": ")[0]) and _shown(option) != [""]

    def place_of(name, options):
        if name in kind.measures:
            headers = (language.label("measure", name, kind.table), language.headers["value"], "value")
            return next((option for header in headers for option in options if f"'{header}'" in option), None)
        there = [option for option in options if name in file.places and stands_there(name, option)]
        exact = [option for option in there if set(_shown(option)) <= spellings(name)]
        within = [o for o in there if all(any(text in shown for text in spellings(name)) for shown in _shown(o))]
        return next(iter(exact or within), None)

    def meaning_of(text, options):
        codes = {label: code for cells in language.cells.values() for code, label in cells.items() if code in options}
        return next((code for label, code in codes.items() if label in text), None)

    def answer(choice):
        what, options = choice.what, choice.options
        if what.startswith("What type of study"):
            return next(option for option in options if option.startswith(kind.study_type[0]))
        if what.startswith(("Which table", "Which test")):
            return next((option for option in options if option.replace(" ", "_") == kind.table), None)
        if "where is the" in what:
            return place_of(_name_in(what.partition("where is")[2], names), options) or options[-1]
        if what.startswith("What is told apart"):
            shown = what.partition("(")[2].split(", ")[0]
            fitting = [name for name in file.places if any(text in shown for text in spellings(name))]
            fitting = [name for name in fitting if stands_there(name, what.removesuffix(")?").replace(" (", ": "))]
            return next((option for option in options if _name_in(option, names) in fitting), options[-1])
        if what.startswith("the header of the"):
            return place_of(_name_in(what, names) or kind.measures[0], options)
        if what.endswith("holds?"):
            header = re.search("column '(.*?)'", what)
            ours = [name for name, text in language.headers.items() if header and text == header[1]]
            return next((option for option in options if ours and option.endswith(ours[0])), None)
        return "andersen-28.3" if "andersen-28.3" in options else meaning_of(what, options)

    def logged(choice):
        given = answer(choice)
        log.append(f"{choice.what} -> {given}; of {choice.options}")
        return given

    return logged
