"""The backslash codes, such as `\\sw` for `ə`, in which Praat's users type the letters that their keyboards lack."""

import re
from collections.abc import Sequence

# Each code's two characters, and then the letter that Praat shows for it.
_TABLE = (
    "0v\u0325 0^\u030a 3v\u0339 9eʕ 9-ʢ abɒ aeæ alα an∧ aoå apʼ asɑ atɐ ayɒ a\"ä a'á a;ą a^â a_ª a`à a~ã bcʙ beβ bfβ "
    "bs\\ b^ɓ ccɕ cfχ ciχ cn\u031a ctɔ cv\u031c c'ć c,ç c<č deδ dhð d-đ d.ɖ d<ď d^ɗ efɛ epε erɜ etη e\"ë e'é e-ɘ e;ę "
    "e<ě e^ê e`è f2ϕ fdƒ ffɸ fhɾ fiφ f.ɽ gaγ gcɢ gfɣ gsɡ g<ǧ g^ɠ hcʜ hjɧ hr˞ hsʊ htɥ h-ħ h^ɦ icɪ idɿ ioι irʅ i\"ï i'í "
    "i-ɨ i^î i`ì jcʝ j-ɟ j^ʄ kaκ kbɞ laλ lcʟ li\u0361 lzɮ l-ɬ l.ɭ l/ł l~ɫ mjɱ mlɰ mtɯ muμ ncɴ ngŋ njɲ nuν nv\u032f "
    "n'ń n.ɳ n<ň n~ñ o2ϖ oeœ omω onο o\"ö o'ó o-ɵ o/ø o:ő o^ô o_º o`ò o~õ piπ psψ rcʀ rhɤ riʁ rlɺ roρ rtɹ r.ɻ r<ř s2ς "
    "shʃ siσ srɚ ssß swə sUוּ s'ś s.ʂ s<š t2ϑ taτ teθ tfθ thþ tsʦ tSʧ t.ʈ t<ť uoů upυ u\"ü u'ú u-ʉ u:ű u^û u`ù vsʋ vtʌ "
    "vOוֹ v^\u030c wtʍ xiξ ycʏ ytʎ y\"ÿ y'ý zcʑ zeζ zhʒ z!ż z'ź z.ʐ z<ž AeÆ AlΑ AoÅ A\"Ä A'Á A;Ą A^Â A`À A~Ã BeΒ CiΧ "
    "C'Ć C,Ç C<Č DeΔ Dv\u033b D-Đ D<Ď EpΕ EtΗ E\"Ë E'É E;Ę E<Ě E^Ê E`È FiΦ FIﬁ FLﬂ GaΓ G<Ǧ G^ʛ IoΙ I\"Ï I'Í I^Î I`Ì "
    "KaΚ LaΛ L/Ł MuΜ NuΝ Nv\u032a N'Ń N<Ň N^\u0306 N~Ñ Oeɶ OmΩ OnΟ O\"Ö O'Ó O.ʘ O/Ø O:Ő O^Ô O`Ò O~Õ PiΠ PsΨ RoΡ R<Ř "
    "SiΣ S'Ś S<Š TaΤ TeΘ ThÞ Tv\u031e T(\u0318 T)\u0319 T<Ť T^\u031d UoŮ UpΥ Uv\u033a U\"Ü U'Ú U:Ű U^Û U`Ù XiΞ Y\"Ÿ "
    "Y'Ý ZeΖ Z!Ż Z'Ź Z<Ž !d¡ \"l“ \"r” '1ˈ '2ˌ '^\u0301 +v\u031f -v\u0320 --– -^\u0304 .fˑ :fː :v\u0324 :^\u0308 <<« "
    ">>» ?d¿ ?gʔ ?-ʡ ^9ˁ ^fᶠ ^gˠ ^hʰ ^jʲ ^lˡ ^mᵐ ^nⁿ ^sˢ ^wʷ ^xˣ ^yʸ ^Gᶭ ^Hʱ ^Mᵚ ^Nᵑ ^Yᶣ ^?ˀ ^^\u0302 ^|↑ _u‿ _|↓ "
    "`^\u0300 |1ǀ |2ǁ |v\u0329 |-ǂ ~v\u0330 ~<\u0334 ~^\u0303 "
)
LETTERS = {cell[:2]: cell[2] for cell in _TABLE.split()}

_CODE = re.compile(r"\\(.{0,2})")


def without_praat_codes(labels: Sequence[str]) -> Sequence[str]:
    """A tier's labels as Praat shows them. If any backslash starts no code, as in X-SAMPA, all stay as they are."""
    if not all(code in LETTERS for label in labels for code in _CODE.findall(label)):
        return labels
    return [_CODE.sub(lambda code: LETTERS[code[1]], label) for label in labels]
