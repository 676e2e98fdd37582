from .allometric import bioenergetic as bioenergetic
from .allometric import scaled as scaled

__all__: list[str]
