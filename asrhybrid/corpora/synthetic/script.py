"""Who says what in a synthetic corpus."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from random import Random

from asrhybrid.corpora.synthetic.espeak import Voice

# espeak's variants that sound human and have no echo, which would fill the silences that closures are found by.
# Each part has its own, with women's voices spread among the men's.
_VARIANTS = {
    "train": """
        m1 f1 m3 Annie klatt m4 linda Andy steph m7 Denis aunty klatt2 Gene grandma john Lee steph2 max Michael
        antonio boris ed steph3 Gene2 grandpa gustave iven Jacky klatt3 Mario Nguyen norbert pedro rob zac
    """,
    "dev": "m5 Andrea Mike paul klatt4 quincy",
    "test": "m6 belinda robert anika m8 travis",
}
_FEWEST_HELD_OUT_SPEAKERS = 6
_WORDS_PER_MINUTE = (150, 190)
_PITCH = (35, 65)


@dataclass(frozen=True)
class Prompt:
    part: str
    speaker: str
    id: str
    voice: Voice
    text: str


def write_script(draw_texts: Callable[[Random], Iterator[str]], speakers: int, utterances: int) -> Iterator[Prompt]:
    """Write `utterances` prompts for each of `speakers` training speakers, and a tenth as many in dev and test."""
    held_out = max(_FEWEST_HELD_OUT_SPEAKERS, speakers // 10)
    for part, count in (("train", speakers), ("dev", held_out), ("test", held_out)):
        variants = _VARIANTS[part].split()
        for number in range(count):
            speaker = f"{part}{number:03}"
            random = Random(speaker)
            variant = variants[number % len(variants)]
            voice = Voice(f"en-us+{variant}", random.randint(*_WORDS_PER_MINUTE), random.randint(*_PITCH))
            for take, text in enumerate(islice(draw_texts(random), utterances)):
                yield Prompt(part, speaker, f"{speaker}_{take:03}", voice, text)
