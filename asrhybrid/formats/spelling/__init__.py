"""How words are written: orthographies, numerals, tones and a transcript's marks."""
