import os


def ab(name, default=0.0):
    return float(dict(p.split("=") for p in os.environ.get("AB", "").split(",") if p).get(name, default))
