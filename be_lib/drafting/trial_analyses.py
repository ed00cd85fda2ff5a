"""Settling a draft. `analyze` is tried on it, and each line that it offers is taken, asked about or left open."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from be_lib.common.errors import InputError, Problem
from be_lib.common.remedies import Ask, Choice, Remedy, choices_in, with_answers
from be_lib.config.advice import with_remedy
from be_lib.drafting.column_places import examples
from be_lib.drafting.draft import Draft
from be_lib.drafting.pk_suggestions import Suggestion, from_headers, from_values
from be_lib.drafting.pooling import keep_one_source
from be_lib.inputs.tables.standard_columns import NO
from be_lib.studies.analyze import analysis_problems

_MOST_TRIALS = 40
_MOST_TRIES_AT_AN_ANSWER = 3
_PK_TABLES = ("concentrations", "parameters")


def _only_one_product(draft: Draft) -> str | None:
    """Return the reason, if the draft gives every row of a table the same product, treatment or sequence."""
    for name in draft.content["data"]:
        table, _ = draft.read(name)
        if table is None or table.lacks_rows or not table.spec.values:
            continue
        for column in ("product", "treatment", "sequence"):
            if column in table and table.frame[column].nunique() == 1:
                return f"every row would have the {column} {table.frame[column].iloc[0]}, and a study needs two"
    return None


def _as_an_answer(condition: str) -> str:
    return {"if so": "yes", "if not": "no"}.get(condition, condition.removeprefix("if "))


@dataclass
class _Conversation:
    """Each question is asked once, however many sources of a table raise it."""

    draft: Draft
    ask: Ask
    answers: dict[Choice, str | None] = field(default_factory=dict)
    offered: list[tuple[Remedy, ...]] = field(default_factory=list)
    conditions: dict[tuple[str | None, ...], str | None] = field(default_factory=dict)
    problems_by_trial: dict[str, Sequence[Problem]] = field(default_factory=dict)

    def _problems_of(self, draft: Draft) -> Sequence[Problem]:
        """Return what stands in the way of the draft's analysis. No trial is analysed twice."""
        trial = draft.trial_text()
        if trial not in self.problems_by_trial:
            try:
                self.problems_by_trial[trial] = analysis_problems(draft.trial())
            except InputError as error:  # an answer that the config does not take
                self.problems_by_trial[trial] = error.problems
        return self.problems_by_trial[trial]

    def _refusal_by_the_config(self, answered: Draft) -> str | None:
        """Return the cause of any problem in the config that the latest answers brought, and that has no remedy."""
        for problem in self._problems_of(answered):
            is_in_the_config = problem.file == answered.path.name and not problem.remedies
            if is_in_the_config and problem not in self._problems_of(self.draft):
                return problem.cause
        return None

    def _with_examples(self, choice: Choice) -> str | None:
        """Ask a question, showing a few values of any columns that it offers."""
        views = [view for table in self.draft.found.tables.values() for view in table.views]
        values = {column.header: column.distinct for view in views for column in view.columns}
        if not choice.may_be_none or not values.keys() >= set(choice.options):
            return self.ask(choice)
        headers = {f"column {header!r}: {examples(values[header])}": header for header in choice.options}
        return headers.get(self.ask(replace(choice, options=tuple(headers))) or "")

    def _content_with(self, answers: dict[Choice, str | None]) -> dict[str, object]:
        given = {choice: answer for choice, answer in answers.items() if answer}
        content: dict[str, object] = with_answers(self.draft.content, given)
        return content

    def fill_open_values(self) -> None:
        """Ask for each new open value, and ask again while the answers cannot be right."""
        self.draft.content = self._content_with(self.answers)
        fresh = [choice for choice in dict.fromkeys(choices_in(self.draft.content)) if choice not in self.answers]
        self.answers |= dict.fromkeys(fresh)
        refusal = ""
        for _ in range(_MOST_TRIES_AT_AN_ANSWER):
            answers = {choice: self._with_examples(replace(choice, what=choice.what + refusal)) for choice in fresh}
            if not any(answers.values()):
                return
            answered = replace(self.draft, content=self._content_with(answers))
            reason = self._refusal_by_the_config(answered)
            # While a value is open, it may yet give the other product.
            if reason is None and all(answers.values()):
                reason = _only_one_product(answered)
            if reason is None:
                self.draft.content, self.answers = answered.content, self.answers | answers
                return
            refusal = f" again. The last answers cannot be right: {reason}"

    def take(self, problem: Problem) -> None:
        """Apply a problem's remedy if it has no condition, and otherwise ask which of its remedies applies."""
        self.offered.append(problem.remedies)
        by_condition = {_as_an_answer(remedy.when): remedy for remedy in problem.remedies}
        question = (problem.column, problem.cause, *by_condition)
        if "" not in by_condition and question not in self.conditions:
            what = f"{replace(problem, remedies=())}\nWhich of these holds?"
            self.conditions[question] = self.ask(
                Choice(what, (*by_condition, *(["it does not"] if len(by_condition) < 2 else [])))
            )
        remedy = by_condition.get("") or by_condition.get(self.conditions[question] or "")
        if remedy:
            self.draft.content = with_remedy(self.draft.content, remedy)
        else:
            self.draft.undecided.append(problem)

    def suggest(self, suggestions: Iterable[Suggestion]) -> None:
        for suggestion in suggestions:
            answer = self.ask(
                Choice(f"In the data, {suggestion.seen}. Which of these holds?", tuple(suggestion.explanations))
            )
            for remedy in suggestion.explanations.get(answer or "", suggestion.left_open):
                self.draft.content = with_remedy(self.draft.content, remedy)

    def settle(self) -> None:
        for _ in range(_MOST_TRIALS):
            self.fill_open_values()
            problems = self._problems_of(self.draft)
            # One remedy may settle other problems of its source, so each trial takes one for each source.
            new = [problem for problem in problems if problem.remedies and problem.remedies not in self.offered]
            first_of_each: dict[object, Problem] = {}
            for problem in new:
                first_of_each.setdefault(problem.remedies[0].location, problem)
            for problem in first_of_each.values():
                self.take(problem)
            if not new and not keep_one_source(self.draft, problems):
                # While a value has no stand-in, or two stand in that do not agree, a problem may be only its echo.
                is_open = bool(self.draft.open_choices or self.draft.undecided)
                self.draft.remaining = [] if is_open else list(problems)
                return


def settle(draft: Draft, ask: Ask) -> None:
    conversation = _Conversation(draft, ask)
    name = next((name for name in _PK_TABLES if name in draft.found.tables), None)
    if name:
        view = draft.found.tables[name].views[0]
        conversation.suggest(from_headers([column.header for column in view.columns if set(column.distinct) - NO]))
    conversation.settle()
    table, _ = draft.read(name) if name else (None, None)
    places = [source.get(key) for source in draft.content["data"].get(name, ()) for key in ("path", "sheet")]
    if table and not table.lacks_rows and not choices_in(places):
        before = draft.content
        conversation.suggest(from_values(table, is_at_steady_state="dosing_interval" in before.get("analysis", {})))
        if draft.content is not before:
            conversation.settle()
