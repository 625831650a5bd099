"""Pickles that name a class by its public path, so that private modules are free to move."""

import pickle
from typing import Any


class PickledByPublicName:
    """Makes a pickle refer to ``sklgvar.<class>``.

    Setting ``__module__`` would do that too, but `inspect` would then look for the class's
    source in the wrong file.
    """

    def __reduce_ex__(self, protocol: Any) -> Any:
        kind = type(self)
        if not kind.__module__.startswith("sklgvar."):  # a user's subclass
            return super().__reduce_ex__(protocol)
        # pickle writes a class only under its __module__, so this part is spelt out by hand.
        path = pickle.GLOBAL + f"sklgvar\n{kind.__name__}\n".encode()
        blank_instance = path + pickle.EMPTY_TUPLE + pickle.NEWOBJ + pickle.STOP
        return pickle.loads, (blank_instance,), *super().__reduce_ex__(2)[2:]
