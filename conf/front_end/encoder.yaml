# A frozen pretrained speech encoder: Whisper, wav2vec2, XLS-R, HuBERT or WavLM.
_target_: asrhybrid.features.load_encoder
name: ${oc.select:encoder,openai/whisper-base}  # on the Hugging Face hub, or a folder
layers: null  # one, or a list whose mix the network learns; null takes a middle one
