"""The report of `modern` and `pretrained`: where the model goes wrong, and what to try next."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from asrhybrid.corpora import Corpus, Utterance
from asrhybrid.corpora.fingerprints import seconds_in
from asrhybrid.experiment import Experiment
from asrhybrid.experiment.vocabulary import LanguageResources, word_files
from asrhybrid.features.cache import timing_of
from asrhybrid.features.encoders.speech_encoder import encoders_in
from asrhybrid.language.dictionary import PronunciationModel
from asrhybrid.language.phones import plain
from asrhybrid.recognizer import Recognizer
from asrhybrid.reporting import analysis
from asrhybrid.reporting.error_tables import confusions_table, name_symbol, oov_table, systems_table
from asrhybrid.reporting.page import Advice, Suggestion, Table
from asrhybrid.reporting.sentences import Sentences, locate
from asrhybrid.scoring.alignment import align_tokens
from asrhybrid.scoring.summary import Score
from asrhybrid.search.stack.decoder import StackDecoder
from asrhybrid.search.stack.vocabulary import OpenVocabulary, Vocabulary

from .choices import FEW_DEV_TOKENS
from .settings import Settings

HIGH_OOV_RATE = 5.0  # per cent of the test words
LITTLE_SPEECH_MINUTES = 300
RARE_UNIT_TIMES = 10  # in the training transcripts
MOST_NAMED = 8  # examples in one suggestion

_ROWS = {
    "init": "The initial model, before any training on this corpus.",
    "retrained": "That model, after it has gone on learning from this corpus.",
    "frame_targets": "The net after its first stage, in which it learns the sound of each frame (cross-entropy).",
    "sequence": "That net after it also learns from whole sentences (LF-MMI).",
    "open_vocabulary": "The better net with a tuned decoder that can spell new words.",
    "closed_vocabulary": "The better net with a tuned decoder that writes only known words.",
    "tuned": "The better net, with any Gaussians, and with other decoder settings where dev clearly prefers them.",
    "adapted": "The tuned system, adapted to each speaker without their transcripts.",
}


def add_to_report(
    experiment: Experiment,
    headline: str,
    recognizer: Recognizer,
    units: str,
    words: LanguageResources,
    learnt: Sequence[Utterance],
) -> None:
    """Add the notes on the model, the advice, the table of rows and the analysis of the headline's test errors."""
    settings, corpus, report = experiment.settings, experiment.corpus, experiment.report
    score, search, trained = experiment.systems[headline], recognizer.search, learnt or corpus.train
    assert isinstance(settings, Settings)
    assert isinstance(search, StackDecoder)
    can_spell = isinstance(search.vocabulary, OpenVocabulary)
    known = _known_words(settings, corpus, trained, search.vocabulary, words)
    unknown = [] if units == "labels" else analysis.oov_words(score, known)
    oov_rate = 100 * sum(word.times for word in unknown) / max(1, score.counts.tokens)

    note = f"The net has {len(search.models.names):,} outputs."
    if units != "labels":
        kind = "open: it can spell new words" if can_spell else "closed: it writes only the words that it knows"
        note += f" The vocabulary is {kind}. {oov_rate:.1f}% of the test words are new to it (the test OOV rate)."
    experiment.note(note)
    if encoder := " with ".join(each.name for each in encoders_in(recognizer.front_end)):
        experiment.note(
            f"These figures use a pretrained encoder, {encoder}, which has learnt from other speech. "
            "They cannot be set beside those of a system that has learnt from this corpus alone."
        )

    minutes = seconds_in(experiment.speech_learnt(learnt)) / 60
    suggestions = [
        *_on_speech(minutes, bool(encoder)),
        *_on_new_words(settings, oov_rate, can_spell),
        *_on_transcripts(score, corpus),
        *_on_speakers(score, corpus),
        *_on_rare_units(trained, corpus.test, units, words),
        *_on_held_out_speech(settings, score, 60 * experiment.hours(corpus.test)),
    ]
    if suggestions:
        report.section(Advice(suggestions))
    report.table(systems_table(experiment.systems, _describe_rows(corpus, headline)))
    report.section(Sentences(score, corpus.test, timing_of(recognizer.front_end)[0]))
    for table in _confusion_tables(score, units, words.dictionary):
        if table.rows:
            report.table(table)
    if unknown:
        report.table(oov_table(unknown, score.counts.tokens, can_spell))


def _known_words(
    settings: Settings, corpus: Corpus, trained: Sequence[Utterance], vocabulary: Vocabulary, words: LanguageResources
) -> set[str]:
    """The words of the saved model's text. An open vocabulary's own n-gram is of subwords, so it cannot tell them."""
    if not isinstance(vocabulary, OpenVocabulary):
        return set(vocabulary.ngrams.ids)
    from_transcripts = settings.text is not None or word_files(settings, corpus)[1] is None
    return set(words.ngrams.ids).union(*(utterance.words for utterance in trained if from_transcripts))


def _describe_rows(corpus: Corpus, headline: str) -> Mapping[str, str]:
    further = {
        f"{row}_{name}": f"The row {row}, on the test set {name}." for row in _ROWS for name in corpus.extra_tests
    }
    return {**further, **_ROWS, headline: "The saved model."}


def _confusion_tables(score: Score, units: str, dictionary: PronunciationModel) -> Iterator[Table]:
    if units == "labels":
        yield confusions_table(analysis.confusions(score.alignments.values()), "phone")
        return
    yield confusions_table(analysis.confusions(analysis.character_alignments(score)), "character")
    if units == "phones":
        pairs = [(reference, score.hypotheses[name]) for name, reference in score.references.items()]
        lexicon = dictionary.pronounce(sorted({word for pair in pairs for side in pair for word in side}), plain=True)
        alignments = [
            align_tokens(*([phone for word in side for phone in lexicon[word][0].phones] for side in pair))
            for pair in pairs
            if all(word in lexicon for side in pair for word in side)
        ]
        yield confusions_table(analysis.confusions(alignments), "phone", "Each word counts as its first pronunciation.")


def _on_speech(minutes: float, has_encoder: bool) -> Iterator[Suggestion]:
    if not has_encoder:
        reason = (
            f"This net learnt to hear from {minutes:,.1f} minutes of speech alone. An encoder has already learnt from "
            "a great deal more. It needs a download."
        )
        yield Suggestion("Start from a pretrained encoder.", reason, setting="recipe=pretrained")
    if minutes < LITTLE_SPEECH_MINUTES:
        reason = (
            f"The model has learnt from {minutes:,.1f} minutes. With so little, more usually helps, above all from "
            "the kinds of speaker and recording that you want to transcribe."
        )
        yield Suggestion("Transcribe more speech.", reason)


def _on_new_words(settings: Settings, oov_rate: float, can_spell: bool) -> Iterator[Suggestion]:
    if oov_rate < HIGH_OOV_RATE:
        return
    reason = (
        f"{oov_rate:.0f}% of the test words are new to the model. Any text in the same spelling may help, with a "
        "sentence on each line. It needs no recordings."
    )
    yield Suggestion("Add more text." if settings.text else "Add text in the language.", reason, setting="text=FILE")
    if settings.vocabulary == "closed" and not can_spell:
        reason = "A closed vocabulary gets every new word wrong."
        yield Suggestion("Let the model spell new words.", reason, setting="vocabulary=auto")


def _on_transcripts(score: Score, corpus: Corpus) -> Iterator[Suggestion]:
    suspects = []
    for part, utterances in [(score, corpus.test), (score.dev, corpus.dev)]:
        by_id = {utterance.id: utterance for utterance in utterances}
        names = analysis.suspect_utterances(analysis.symbol_errors(part)) if part else []
        suspects += [locate(by_id[name]) for name in names if name in by_id]
    if suspects:
        reason = (
            "Some dev or test recordings fit their transcripts far worse than the rest. The transcript may be wrong "
            f"or incomplete, or the speech noisy or in another language. Listen to {_these(suspects)}:"
        )
        yield Suggestion("Check some transcripts.", reason, suspects[:MOST_NAMED])


def _on_speakers(score: Score, corpus: Corpus) -> Iterator[Suggestion]:
    if weak := analysis.weak_speakers(analysis.symbol_errors(score), corpus.test):
        reason = (
            f"Some test speakers get far more {'character' if analysis.has_characters(score) else 'phone'} errors "
            f"than the others. Check the sound, or add speech like theirs. Listen to {_these(weak)}:"
        )
        examples = [f"{name} ({rate:.0f}%, against {others:.0f}%)" for name, rate, others in weak[:MOST_NAMED]]
        yield Suggestion("Look into the hardest speakers.", reason, examples)


def _on_rare_units(
    trained: Sequence[Utterance], test: Sequence[Utterance], units: str, words: LanguageResources
) -> Iterator[Suggestion]:
    def units_of(word: str) -> Sequence[str]:
        if units == "letters":
            return word
        return [plain(phone) for first in words.lexicon.get(word, [])[:1] for phone in first.phones]

    if units == "labels":
        return
    counts = Counter(unit for utterance in trained for word in utterance.words for unit in units_of(word))
    counts.update({unit: 0 for utterance in test for word in utterance.words for unit in units_of(word)})
    if rare := sorted((times, unit) for unit, times in counts.items() if times < RARE_UNIT_TIMES):
        reason = (
            f"Some occur fewer than {RARE_UNIT_TIMES} times in the training transcripts, which is too few to learn "
            f"them well. Correct any slips, write numbers out, and record more words with the rest. See {_these(rare)}:"
        )
        examples = [f"{name_symbol(unit)} ({times})" for times, unit in rare[:MOST_NAMED]]
        yield Suggestion(f"Check the rare {units}.", reason, examples)


def _on_held_out_speech(settings: Settings, score: Score, test_minutes: float) -> Iterator[Suggestion]:
    if score.dev and (tokens := score.dev.counts.tokens) < FEW_DEV_TOKENS:
        reason = (
            f"It has only {tokens:,} {score.unit}s, so the settings that were chosen on it, and small differences "
            "between rows, may be chance."
        )
        yield Suggestion("Make the dev set larger.", reason)
    if not settings.put_back.everything:
        reason = (
            f"The model has not learnt from the {test_minutes:,.1f} minutes of test speech. A further model, "
            "model_from_everything, can, but then nothing is left to measure it on."
        )
        yield Suggestion("When you are done comparing, use all the speech.", reason, setting="put_back.everything=true")


def _these(found: Sequence[object]) -> str:
    return f"these {MOST_NAMED} of {len(found):,}" if len(found) > MOST_NAMED else "these"
