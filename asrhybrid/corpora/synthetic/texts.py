"""What the synthetic speakers say: for each kind of corpus, an endless supply of texts for one speaker."""

from collections.abc import Callable, Iterator, Mapping
from random import Random

from asrhybrid.corpora.built_in_lexicon import DIGITS

_SPOKEN_DIGITS = (*DIGITS, "oh")
_ISOLATED_WORDS = (*_SPOKEN_DIGITS, "yes", "no")
_MOST_DIGITS = 6

# Capitals name a rule, and `|` parts its choices. The words are chosen to reach the rare phones too, such as
# those of `measure`, `oyster`, `book` and `button`.
_GRAMMAR = {
    "SENTENCE": """
        SUBJECT VERB OBJECT PLACE | SUBJECT MANNER VERB OBJECT | TIME, SUBJECT VERB OBJECT | SUBJECT VERB OBJECT TIME |
        SUBJECT ACTION PLACE TIME | SUBJECT ACTION, but SUBJECT VERB OBJECT | ASKING SUBJECT COMMAND OBJECT PLACE |
        please COMMAND OBJECT and OBJECT | OBJECT was QUALITY, though very QUALITY
    """,
    "SUBJECT": "NAME | WHICH PERSON | WHICH QUALITY PERSON | PRONOUN",
    "OBJECT": "WHICH THING | WHICH QUALITY THING",
    "PLACE": "RELATION the LOCATION",
    "WHICH": "the | the | a | this | that | your | our | his | her | each | another | my | their",
    "PRONOUN": "she | he | we | they | you | nobody | everyone",
    "ASKING": "should | could | would | why did | how can | when will",
    "NAME": "joyce | george | ruth | hugh | charles | judith | roy | susan | keith | paula | howard | vivian | martin",
    "PERSON": """
        judge | teacher | child | boy | woman | farmer | nurse | cook | mother | lawyer | sailor | thief | musician |
        shepherd | youth | king | doctor | neighbor | pilot | butcher | clown | general | visitor | dog | mouse
    """,
    "THING": """
        book | jacket | cushion | treasure | button | bottle | coin | toy | shoe | watch | bridge | feather | thimble |
        photograph | television | cabbage | kitten | ladder | whistle | puzzle | guitar | sandwich | towel | crown |
        voucher | pudding | ring | spoon | vase | chair | basket | hook | pyramid | sausage | camera | boiled oyster
    """,
    "QUALITY": """
        huge | tiny | yellow | brown | beige | good | young | smooth | rough | cheap | strange | noisy | heavy | thin |
        casual | wooden | purple | proud | joyful | shiny | rotten | fresh | quiet | long | sharp | lazy | crooked |
        beautiful | cold | dusty | gentle | healthy | famous | pretty | small | round
    """,
    "VERB": """
        took | bought | measured | washed | chose | enjoyed | found | pushed | threw | carried | hid | polished |
        weighed | changed | dropped | gathered | moved | avoided | shook | painted | used | caught | borrowed | saw
    """,
    "COMMAND": "bring | fetch | put | show | buy | choose | hang | leave | pull | count | move | join | examine | hold",
    "ACTION": """
        laughed | shouted | waited | slept | sang | walked | stood | breathed | jumped | bowed | yawned | arrived |
        worked | vanished | coughed | rejoiced
    """,
    "MANNER": "usually | rarely | quickly | always | gladly | never | often | somehow | just | thoroughly | also",
    "TIME": """
        yesterday | on thursday | at noon | last month | in june | this evening | after lunch | long ago | at dawn |
        in the autumn | all of a sudden | on that occasion | twice a year | just now
    """,
    "RELATION": "in | near | behind | under | above | beside | outside | beyond | through | across | from",
    "LOCATION": """
        garage | kitchen | church | village | mountain | ocean | garden | house | theater | zoo | museum | woods |
        valley | jungle | porch | harbor | shop | field | roof | school | north gate
    """,
}


def _expand(rule: str, random: Random) -> str:
    words = []
    for token in random.choice(_GRAMMAR[rule].split("|")).split():
        name = token.removesuffix(",")
        words.append(token.replace(name, _expand(name, random)) if name in _GRAMMAR else token)
    return " ".join(words)


def _sentences(random: Random) -> Iterator[str]:
    while True:
        yield _expand("SENTENCE", random)


def _digit_strings(random: Random) -> Iterator[str]:
    while True:
        yield " ".join(random.choices(_SPOKEN_DIGITS, k=random.randint(1, _MOST_DIGITS)))


def _isolated_words(random: Random) -> Iterator[str]:
    """Every word once, in a new order each time round."""
    while True:
        yield from random.sample(_ISOLATED_WORDS, len(_ISOLATED_WORDS))


# Each gives words in lower case. A comma after a word makes the speaker pause.
TEXT_KINDS: Mapping[str, Callable[[Random], Iterator[str]]] = {
    "sentences": _sentences,
    "digits": _digit_strings,
    "words": _isolated_words,
}
