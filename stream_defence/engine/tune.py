import os
def T(name, value):
    return type(value)(os.environ.get("T_" + name, value))
