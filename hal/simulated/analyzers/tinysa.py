GREETING = b""
TINY_MODELS = {}
TinyInstrument = None
