import json
import os

import pytest

from asrhybrid.corpora import check_recording, list_corpus, read_corpus
from asrhybrid.corpora.sets import set_named


def facts(utterances):
    return [(u.id, u.audio.name, u.text, u.start, u.end, u.channel) for u in utterances]


def test_a_public_kaldi_folder_has_its_known_lengths(shared):
    utterances = list_corpus(shared / "formats/kaldi-data/an4_plain").utterances
    assert [check_recording([u]).usable[0][1] for u in utterances] == [1.0, 0.7, 1.7]


def test_commands_that_make_audio_are_explained(shared):
    listing = list_corpus(shared / "formats/kaldi-data/mini_librispeech")
    assert (listing.utterances, sum("never run" in problem.remedy for problem in listing.problems)) == ((), 38)


def test_kaldi_folders_give_parts_stretches_and_channels(tree):
    files = {"audio/call.sph": ""}
    for part, who, channel, times in [
        ("train", "ann", 1, "0 1.5"),
        ("dev", "bob", 2, "1 2"),
        ("eval92", "cy", 2, "3 -1"),
    ]:
        lists = {
            "wav.scp": f"call sph2pipe -f wav -c {channel} /old/home/audio/call.sph |",
            "segments": f"{who}-1\tcall {times}",
            "text": f"\ufeff{who}-1  Hi {who}\r\n",
            "utt2spk": f"{who}-1 {who}",
        }
        files |= {f"data/{part}/{copy}{name}": text for name, text in lists.items() for copy in ("", "split1/1/")}
    corpus = read_corpus(tree(files))
    assert facts(corpus.train + corpus.dev + corpus.test) == [
        ("ann_1", "call.sph", "Hi ann", 0, 1.5, 0),
        ("bob_1", "call.sph", "Hi bob", 1, 2, 1),
        ("cy_1", "call.sph", "Hi cy", 3, None, 1),
    ]


def test_every_fault_of_a_kaldi_folder_is_named_by_its_line(tree):
    segments = "a r 0 1\nb r 2 1\nc lost 0 1\nd r 0 1,5\ne r 0 1"
    listing = list_corpus(
        tree({"r.wav": "", "wav.scp": "r r.wav", "segments": segments, "text": "a x\nb x\nc x\nd x\nf x"})
    )
    places = sorted(f"{problem.file.name}:{problem.line}" for problem in listing.problems)
    assert (len(listing.utterances), places) == (1, ["segments:2", "segments:3", "segments:4", "segments:5", "text:5"])


def test_common_voice_is_read_from_its_three_lists(tree):
    heading = "client_id\tpath\tsentence_id\tsentence\tup_votes\tage\n"
    rows = {name: f'{name}er\t{name}.mp3\tf00\t"Say {name}\t2\t\n' for name in ("train", "dev", "test", "invalidated")}
    files = {f"en/{name}.tsv": heading + row for name, row in rows.items()}
    files |= {f"en/clips/{name}.mp3": "" for name in rows} | {"en/clip_durations.tsv": "clip\tduration[ms]\na.mp3\t9"}
    files["en/validated.tsv"] = heading + rows["train"] + rows["test"]
    files = {name.replace("clips/", "clips/cv_"): text.replace("er\t", "er\tcv_") for name, text in files.items()}
    corpus = read_corpus(tree(files))
    assert [(u.speaker, u.words) for u in corpus.utterances()] == [(f"{n}er", ("say", n)) for n in list(rows)[:3]]
    assert "(2) are left out" in corpus.notes[0]


def test_a_recording_is_found_as_people_name_it_but_never_guessed(tree):
    rows = ["Ann\\One.WAV", "C:\\Users\\me\\bob\\one.wav", "two", "one.wav", "cy/two.wav"]
    table = "file,text\n" + "".join(f"{row},hi\n" for row in rows)
    listing = list_corpus(tree({"ann/one.wav": "", "bob/one.flac": "", "bob/two.wav": "", "list.csv": table}))
    assert [u.id for u in listing.utterances] == ["ann_one", "bob_one", "bob_two"]
    assert [problem.kind for problem in listing.problems] == ["ambiguous", "missing"]


def test_a_recording_has_one_transcript_and_one_part(tree):
    table = "path,text,split\na.wav,hi,train\na.wav,Hi!,train\na.wav,bye,train\na.wav,hi,test"
    listing = list_corpus(tree({"a.wav": "", "list.csv": table}))
    assert len(listing.utterances) == 1
    assert [problem.kind for problem in listing.problems] == ["conflict", "conflict"]
    assert "has other words" in listing.problems[0].cause
    assert "is in test" in listing.problems[1].cause


def test_lj_speech_gives_its_last_column(tree):
    listing = list_corpus(tree({"wavs/LJ1.wav": "", "metadata.csv": 'LJ1|"In 1|"In one'}))
    assert listing.utterances[0].words == ("in", "one")


def test_lhotse_supervisions_meet_their_recordings(tree):
    sources = [{"type": "file", "channels": [n], "source": f"download/{n}.wav"} for n in range(2)]
    said = [
        {"id": "x", "recording_id": "r", "start": 0, "duration": 9, "channel": 0, "text": "All", "speaker": "ann"},
        {"id": "y", "recording_id": "r", "start": 1, "duration": 2, "channel": [1], "text": "Some", "speaker": 7},
    ]
    files = {
        "data/manifests/my_recordings_dev.jsonl": json.dumps({"id": "r", "duration": 9, "sources": sources}),
        "data/manifests/my_supervisions_dev.jsonl": "\n".join(map(json.dumps, said)),
    }
    listing = list_corpus(tree(files | {"download/0.wav": "", "download/1.wav": ""}) / "data/manifests")
    assert facts(listing.parts["dev"]) == [
        ("ann_x", "0.wav", "All", 0, None, None),
        ("7_y", "1.wav", "Some", 1, 3, None),
    ]


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("train_dev", "dev"),
        ("train_dev_hires", "dev"),
        ("train_nodev", "train"),
        ("tr_no_dev", "train"),
        ("train_dev_test.csv", "train"),
    ],
)
def test_kaldis_names_give_their_parts(name, part):
    assert set_named(name).startswith(part)


def test_train_dev_is_taken_out_of_kaldis_train(tree):
    files = {f"audio/{name}.wav": "" for name in "abcd"}
    for folder, names in {"train": "abc", "train_nodev": "ab", "train_dev": "c", "test": "d", "train_sp": "a"}.items():
        effect = "speed 0.9" if folder == "train_sp" else "rate 8000"
        files[f"data/{folder}/wav.scp"] = "".join(f"{n} cat audio/{n}.wav | sox - - {effect} |\n" for n in names)
        files[f"data/{folder}/text"] = "".join(f"{name} {name}\n" for name in names)
    listing = list_corpus(tree(files))
    assert {name: [u.text for u in part] for name, part in listing.parts.items()} == {
        "train": ["a", "b"],
        "dev": ["c"],
        "test": ["d"],
    }
    assert not listing.problems
    assert all(words in " ".join(listing.notes) for words in ("1 utterance(s) that train_dev", "speed-perturbed"))


@pytest.mark.parametrize(
    "files",
    [
        {"a.wav": "", "list.csv": "file,text\na,hi"},
        {"1-2-3.flac": "", "1-2.trans.txt": "1-2-3 HI"},
        {"wav/a.wav": "", "etc/x.fileids": "a", "etc/x.transcription": "hi (a)"},
        {"si_tr_s/011/011c0201.wv1": "", "si_tr_s/011/011c0200.dot": "hi (011c0201)"},
        {"fabc0/sx1.wav": "", "fabc0/sx1.phn": "0 100 h#"},
        {"1_ann_0.wav": "", "2_ann_0.wav": ""},
        {"yes/a_nohash_0.wav": "", "no/a_nohash_0.wav": ""},
    ],
    ids=["lists", "librispeech", "sphinx", "wsj", "timit", "fsdd", "commands"],
)
def test_no_layout_passes_over_a_recording_in_silence(tree, files):
    notes = " ".join(list_corpus(tree(files | {"stray.mov": "", "memo.ds2": "\3ds2\0", "README": "Hello"})).notes)
    assert ["stray.mov" in notes, "(1 .ds2)" in notes, "README" in notes] == [True, True, False]


def test_a_wav_is_taken_before_a_video_of_its_name(tree):
    listing = list_corpus(tree({"a.avi": "", "a.m4a": "", "a.wav": "", "list.csv": "file,text\na,hi"}))
    assert listing.utterances[0].audio.name == "a.wav"


def test_names_that_are_not_utf8_give_ids_that_are(tree):
    try:
        folder = tree({os.fsdecode(b"1_jos\xe9_0.wav"): "", os.fsdecode(b"1_jos\xe8_0.wav"): ""})
    except (OSError, UnicodeError):
        pytest.skip("this file system has only Unicode names")
    assert [u.id for u in list_corpus(folder).utterances] == ["jos%e8_1_0", "jos%e9_1_0"]
