"""`asrhybrid align`."""

import argparse
from pathlib import Path

from asrhybrid.cli.models import add_model_options, register_plugins
from asrhybrid.cli.outputs import add_overwrite_option, show
from asrhybrid.cli.reading import add_reading_options, reading_options
from asrhybrid.formats.line_ids import line_id
from asrhybrid.runtime.errors import InputError
from asrhybrid.runtime.memory import keep_freed_memory
from asrhybrid.runtime.progress import say
from asrhybrid.tasks.outputs import DOCUMENT_SUFFIXES


def add_command(parser: argparse.ArgumentParser) -> None:
    parser.description = "Time the words and phones of each transcript, and print how well each fits, worst first."
    parser.usage = "%(prog)s MODEL CORPUS OUT [options]\n       %(prog)s --train CORPUS OUT [options]"
    meaning = "a run's model folder; a folder of transcribed recordings, or one; and a folder for the alignments"
    parser.add_argument("places", type=Path, nargs="+", metavar="[MODEL] CORPUS OUT", help=meaning)
    parser.add_argument("--train", action="store_true", help="learn from CORPUS itself, and also write OUT/model")
    parser.add_argument("--encoder", metavar="NAME", help="with --train: a pretrained encoder, for hard recordings")
    formats = [*DOCUMENT_SUFFIXES, "ctm", "json", "csv"]
    meaning = "default: textgrid; csv is one table of all the phones, and OUT may be its name"
    parser.add_argument("--format", type=str.lower, choices=formats, help=meaning)
    add_overwrite_option(parser)
    add_model_options(parser)
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from asrhybrid.tasks.align import align

    if len(arguments.places) not in ((2, 3) if arguments.train else (3,)):
        raise InputError("setting", None, "give MODEL CORPUS OUT", "Without a model, give --train CORPUS OUT.")
    register_plugins(arguments)
    if arguments.train:
        keep_freed_memory()
    *model, corpus, out = arguments.places
    names = ("train", "encoder", "format", "overwrite", "lexicon", "device")
    options = {name: getattr(arguments, name) for name in names} | reading_options(arguments)
    alignments = align(model[0] if model else None, corpus, out, **options)
    for fit in alignments.fits:
        print(f"{line_id(fit.place)}\t{'-' if fit.score is None else f'{fit.score:.3f}'}")
    status = show(alignments)
    if summary := alignments.summary():
        say(summary)
    return status
