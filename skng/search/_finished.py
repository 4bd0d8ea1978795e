"""The finished parts of one or more runs, as a search's fit reads them."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from skng import __version__
from skng._core.workers import Workers
from skng.search._folder import Folder, Run
from skng.search._plugin import SearchPlugin


@dataclass(frozen=True)
class FinishedParts:
    """The `runs`, which are none if spectra were given, and the folder that is `saved` to."""

    runs: Sequence[Run]
    saved: Folder | None
    workers: Workers

    @property
    def baselines(self) -> list[str]:
        records = [record for run in self.runs for record in run.records]
        return sorted({name for record in records for name in record.spans})

    def merged(self, plugin: SearchPlugin, detectors: str | None = None) -> Any:
        """The sum of a search's summaries, of these `detectors` or of any. None if it has none."""
        in_memory = [
            summary
            for run in self.runs
            for of_part in run.in_memory
            for (maker, names), summary in of_part.items()
            if maker is plugin and detectors in (None, names)
        ]
        if in_memory:
            return plugin.summary.merge(in_memory)
        files = self.files(plugin.kind)
        paths = [path for names in files if detectors in (None, names) for path in files[names]]
        if not paths:
            return None
        with self.workers.bar("merging", iterable=paths, total=len(paths)) as counted:
            return plugin.summary.merge(map(plugin.summary.load, counted))

    def files(self, kind: str) -> dict[str, list[Path]]:
        """The summaries' files, by their detectors. Their order is fixed, so sums round alike."""
        parts = [(record, run.folder) for run in self.runs for record in run.records]
        parts.sort(key=lambda part: (part[0].name, sorted(part[0].spans.items())))
        paths = defaultdict(list)
        for record, folder in parts:
            for output in record.outputs:
                if output.kind == kind:
                    paths[output.detectors].append(folder.path_of(output))
        return dict(paths)

    def slides(
        self, tasks: Mapping[float, Callable[[], float]], facts: Sequence[Any], name: str
    ) -> list[float]:
        """Each slide's statistic. It is saved, and used again for the same `facts` and code."""
        key = hashlib.sha256(repr([__version__, *facts]).encode()).hexdigest()[:16]
        known: dict[float, float] = {}
        for folder in filter(None, [*(run.folder for run in self.runs), self.saved]):
            known |= folder.slides(key)

        def keep(shift: float, statistic: float) -> None:
            known[shift] = float(statistic)
            if self.saved is not None:
                self.saved.write_slides(key, known)

        left = {shift: task for shift, task in tasks.items() if shift not in known}
        self.workers.run(left, keep, name=f"slides of {name}", n_done=len(tasks) - len(left))
        return [known[shift] for shift in tasks]
