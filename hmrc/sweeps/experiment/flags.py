"""An experiment as the command line and the Python API ask for it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from hmrc.allocators.registry import DEFAULT_METHOD
from hmrc.encoding import keywords
from hmrc.encoding.keywords import Spelling, flag
from hmrc.errors import HmrcError, log
from hmrc.metrics.catalogue import check_metric_names
from hmrc.sweeps.experiment.curves import at_crfs, curves_of, distinct
from hmrc.sweeps.experiment.file import SUFFIXES, read_experiment
from hmrc.sweeps.experiment.model import Experiment, Flags, Setup, Source
from hmrc.sweeps.experiment.narrowing import narrowed
from hmrc.sweeps.experiment.rerun import Rerun, rerun_of, rerun_of_file
from hmrc.sweeps.experiment.targets import Targets, parse_crfs

_SETTINGS = keywords.INPUT | keywords.CODING
_BESIDE_A_FILE = [key for key, setting in _SETTINGS.items() if setting.overrides_file]
_SET_BY_A_FILE = {*_SETTINGS, "view"}.difference(_BESIDE_A_FILE)


def experiment_of(
    inputs: Sequence[Path], output: Path, texts: Flags, spell: Spelling = str
) -> Experiment:
    """`inputs` are clips, or one experiment file. `texts` are named as the flags."""
    texts = {keyword: given for keyword, given in texts.items() if given}
    check_metric_names(texts.get("metric", ()))
    Targets.of(texts, spell)
    for folder in texts.get("clips", ()):
        if not Path(folder).is_dir():
            raise HmrcError(f"--clips {folder}: is not a folder")
    if not any(path.suffix.lower() in SUFFIXES for path in inputs):
        experiment = _of_clips(inputs, texts, spell)
    elif len(inputs) > 1:
        raise HmrcError("give clips, or one experiment file alone")
    elif texts.keys() & _SET_BY_A_FILE:
        allowed = keywords.listed(_BESIDE_A_FILE, "and", flag)
        raise HmrcError(
            f"{inputs[0]}: an experiment file sets its own presets, views, regions and input "
            f"formats; of those flags, only {allowed} go with it"
        )
    else:
        experiment = read_experiment(inputs[0], texts)
    anchors = tuple(texts.get("anchor", experiment.anchors))
    rerun = _rerun(experiment, inputs, output, texts)
    experiment = replace(experiment, anchors=anchors, rerun=rerun)
    if texts.keys() & {"only_clip", "only_method"}:
        experiment = narrowed(experiment, texts.get("only_clip", ()), texts.get("only_method", ()))
    if "qp" not in texts and any(map(_has_unasked_qps, experiment.setups)):
        log.info("Fixed QP is coded too, as the anchor for the CRFs; --qp none leaves it out")
    return experiment


def _has_unasked_qps(setup: Setup) -> bool:
    """Whether the default QPs are coded, though no method aims at their rates."""
    return setup.targets == Targets() and {bool(x.crfs) for x in setup.curves} == {True}


def _of_clips(inputs: Sequence[Path], texts: Flags, spell: Spelling) -> Experiment:
    if not inputs:
        raise HmrcError("name a clip, or an experiment file")
    if stray := texts.keys() & {"clips", "only_clip", "only_method"}:
        raise HmrcError(f"{flag(min(stray))} goes with an experiment file")
    if "view" in texts and len(inputs) > 1:
        raise HmrcError("--view goes with one clip; an experiment file can list several")
    options, presets = keywords.input_options(texts, spell), dict.fromkeys(texts.get("preset", ()))
    codings = [keywords.coding({**texts, "preset": [each]}, spell) for each in presets]
    codings = codings or [keywords.coding(texts, spell)]
    if "roi_weight" in texts and "roi" not in texts:
        raise HmrcError(f"{spell('roi_weight')} goes with {spell('roi')}")
    crfs = [crf for text in texts.get("crf", ()) for crf in parse_crfs(text)]
    asked = curves_of(texts) or curves_of({"method": ["hm16", DEFAULT_METHOD]})
    curves, metrics = distinct(at_crfs(asked, crfs)), tuple(texts.get("metric", ()))
    stems, views = Counter(file.stem for file in set(inputs)), map(Path, texts.get("view", ()))
    sources = [
        Source((file, *views), options, str(file) if stems[file.stem] > 1 else "")
        for file in dict.fromkeys(inputs)
    ]
    targets = Targets.of(texts) or Targets()
    setups = tuple(
        Setup(source, condition, coding, its_targets, curves, metrics)
        for source in sources
        for coding in codings
        for condition, its_targets in targets.by_condition(coding.label).items()
    )
    if targets == Targets(qps=()) and not crfs:
        raise HmrcError(f"{spell('qp')} none needs {spell('crf')} or {spell('bitrate')}")
    if not setups[0].encode_count:
        raise HmrcError("there are rates or channels, but no method to aim at them")
    return Experiment(setups)


def _rerun(experiment: Experiment, inputs: Sequence[Path], output: Path, texts: Flags) -> Rerun:
    if objects := [str(x) for x in chain(*texts.values()) if not isinstance(x, str)]:
        return Rerun(f"# Run the Python program that passed {', '.join(objects)} to hmrc.sweep")
    if experiment.file_name is None:
        return rerun_of(inputs, output, texts)
    clips = {file for setup in experiment.setups for file in setup.source.files}
    return rerun_of_file(inputs[0], clips, output, texts)
