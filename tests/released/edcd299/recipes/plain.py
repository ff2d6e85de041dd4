from dataclasses import dataclass

from asrhybrid.experiment import Experiment, RunSettings
from asrhybrid.experiment.flat_start import align_corpus
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import StackSettings, open_ngrams, pronounced_words
from asrhybrid.experiment.vocabulary import phones_of
from asrhybrid.search.phone_models import PhoneModels
from asrhybrid.training.objectives import SampledFrames


@dataclass
class Settings(RunSettings):
    decoder: StackSettings


def run(experiment: Experiment, settings: Settings) -> None:
    words = pronounced_words(experiment, open_ngrams(experiment, settings.decoder.order))
    align_corpus(experiment, words.lexicon)
    data = experiment.features(settings.front_end, settings.normaliser)
    models = PhoneModels.context_free(phones_of(words.lexicon), states=3)
    hybrid = Hybrid.untrained(experiment, "net", data, models, words.lexicon, settings.network, SampledFrames())
    hybrid.train_on_even_targets("net")
    search = settings.decoder.decoder(models, words, hybrid.scorer)
    experiment.systems["plain"] = experiment.score("plain", hybrid.scorer, search, data)
    experiment.save(data, hybrid.scorer, search)
    experiment.finish("plain", "An MLP on three-state phones.")
