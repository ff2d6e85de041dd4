"""Lists of utterances: tables, Kaldi's data folders and lhotse's manifests."""
