# A frozen pretrained speech encoder: w2v-BERT, Whisper, wav2vec2, XLS-R, HuBERT or WavLM.
_target_: asrhybrid.features.encoder_front_end
name: ${oc.select:encoder,openai/whisper-base}  # on the Hugging Face hub, or a folder; + joins several
layers: null  # one, or a list whose mix the network learns; null takes a middle one
pitch: true  # and voicing, beside the encoder
