from dataclasses import dataclass

from asrhybrid.experiment import Experiment, RunSettings
from asrhybrid.experiment.flat_start import align_from_flat_start
from asrhybrid.experiment.hybrid import Hybrid
from asrhybrid.experiment.large_vocabulary import StackSettings
from asrhybrid.experiment.vocabulary import open_language_model, words_in_phones
from asrhybrid.graphs.phone_models import PhoneModels
from asrhybrid.language.phones import phones_of
from asrhybrid.training.objectives import SampledFrames


@dataclass
class Settings(RunSettings):
    decoder: StackSettings


def run(experiment: Experiment, settings: Settings) -> None:
    ngrams = open_language_model(settings, experiment.corpus, settings.decoder.order, experiment.note)
    words = words_in_phones(settings, experiment.corpus, ngrams, experiment.note)
    aligned = align_from_flat_start(experiment, settings, experiment.corpus, words.lexicon)
    data = experiment.features(settings.front_end, settings.normaliser, corpus=aligned)

    models = PhoneModels.context_free(phones_of(words.lexicon), states=3)
    hybrid = Hybrid.untrained(experiment, "net", data, models, words.lexicon, settings.network, SampledFrames())
    hybrid.train_on_even_targets("net")

    recognizer = data.recognizer(hybrid.scorer, settings.decoder.decoder(models, words, hybrid.scorer))
    recognizer = experiment.tune_on_dev("decoder", recognizer, settings.decoder.tune, data.dev)
    experiment.evaluate("plain", recognizer, data)
    experiment.save_model("plain")
    experiment.finish("plain", "An MLP on three-state phones.")
