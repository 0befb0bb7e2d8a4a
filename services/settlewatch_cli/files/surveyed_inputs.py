"""A command's inputs, with what each file was taken for."""

from collections.abc import Iterator

import typer

from settlewatch.events.base import Fact
from settlewatch.events.facts import Parameter
from settlewatch_cli.files.inputs import Inputs
from settlewatch_cli.files.progress import progress_bar
from settlewatch_ingest.outcomes import Outcome, Refusal
from settlewatch_ingest.reading import outcomes
from settlewatch_ingest.survey import Survey


class SurveyedInputs(Inputs):
    def survey(self) -> Survey:
        survey = Survey(self._outcomes())
        for parameter in self._sets.values():
            survey.facts.add(parameter)
        return survey

    def _outcomes(self) -> Iterator[Outcome]:
        with progress_bar() as progress:
            for found in outcomes(self.paths, progress=progress):
                if isinstance(found, Refusal):
                    self.refused += 1
                    typer.echo(f"Refused: {found}", err=True)
                elif isinstance(found, Parameter) and found.name in self._sets:
                    self._warn_overridden(found.name)
                    continue
                elif isinstance(found, Fact):
                    self._note(found)
                yield found
        self._warn_of_examples()
