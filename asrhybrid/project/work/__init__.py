"""What a job does in its child process. Only these modules import torch, and none of them writes a transcript."""
