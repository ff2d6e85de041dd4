"""Pretrained speech encoders as front ends, with a file for each family."""
