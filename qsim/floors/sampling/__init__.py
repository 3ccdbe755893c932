"""The estimator for soft decoders: importance sampling from one mixture of biased channels.

Frames are decoded as a sweep decodes them. A failure weighs its true probability over its probability under the whole
mixture, so none counts twice, and nothing is assumed of the decoder. docs/soft-floors.md has the method.
"""
