"""A user's recipe that calls each public method of the release's Experiment. Never edit it."""

import dataclasses
from dataclasses import dataclass

from asrhybrid import Recognizer
from asrhybrid.experiment import Data, Experiment, NoiseSettings, RunSettings
from asrhybrid.experiment.flat_start import align_corpus
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import StackSettings, open_ngrams, pronounced_words
from asrhybrid.experiment.vocabulary import phones_of
from asrhybrid.scoring import count_errors
from asrhybrid.search.phone_models import PhoneModels
from asrhybrid.training.objectives import SampledFrames


@dataclass
class Settings(RunSettings):
    decoder: StackSettings
    noise: NoiseSettings


def judge(example, recognised):
    return count_errors(example.utterance.words, recognised)


def run(experiment: Experiment, settings: Settings) -> None:
    lexicon = experiment.lexicon()
    words = pronounced_words(experiment, open_ngrams(experiment, settings.decoder.order))
    align_corpus(experiment, lexicon)
    assert all(utterance.phones for utterance in experiment.corpus.train)
    experiment.note(f"There are {experiment.training_hours():.4f} hours of training speech.")
    experiment.say(f"A frame has {experiment.front_end(settings.front_end).channels} values.")

    data = experiment.features(settings.front_end, settings.normaliser, speeds=[1.0])
    assert experiment.cache_for(data.cache.front_end).step == data.step
    models = PhoneModels.context_free(phones_of(lexicon), states=2)
    hybrid = Hybrid.untrained(experiment, "net", data, models, lexicon, settings.network, SampledFrames())
    dev, scorer = hybrid.train_on_even_targets("net"), hybrid.scorer
    experiment.train("on_dev", scorer.posteriors, SampledFrames(), dev, dev, settings.train, settings.optimizer)
    assert list(experiment.network("spare", settings.network, data.channels, 2).parameters())
    assert experiment.checkpoints.once("own", lambda: [1]) == experiment.checkpoints.once("own", lambda: [2])

    first = settings.decoder.decoder(models, words, scorer)
    search = experiment.tune("decoder", scorer, first, {"scale": [0.2, 0.5]}, data.dev, judge)
    experiment.say_choice("decoder", experiment.dev_error("check", scorer, search, data), {})
    recognised = experiment.decode("raw", scorer, search, data.test)
    assert list(recognised) == [utterance.id for utterance in experiment.corpus.test]

    systems = experiment.systems
    systems["untuned"] = experiment.score("untuned", scorer, first, data)
    systems["tuned"] = experiment.score("tuned", scorer, search, data, "word", lambda example: example.utterance.words)
    assert systems["tuned"].counts.errors >= 0 <= systems["tuned"].dev.counts.error_rate
    systems["noisy"] = experiment.score("noisy", scorer, search, experiment.noisy(data, settings.noise))
    two_tests = Data(data.cache, data.normaliser, data.train, data.dev, {"": data.test, "dev": data.dev})
    experiment.score_other_tests("tuned", scorer, search, two_tests)

    experiment.save(data, scorer, search)
    model = Recognizer.load(experiment.folder / "model")
    whole = experiment.corpus
    with experiment.fold("swapped.", dataclasses.replace(whole, dev=whole.test, test=whole.dev)):
        swapped = experiment.features_for(model)
        assert swapped.test.examples[0].utterance.id == whole.dev[0].id
        systems["swapped"] = experiment.score("tuned", model.scorer, model.search, swapped)
    assert experiment.corpus.test == whole.test
    experiment.finish(experiment.best_on_dev(["untuned", "tuned"]), "An MLP on two-state phones.")
