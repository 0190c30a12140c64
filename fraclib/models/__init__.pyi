from .expressions.spelling import ModelWarning as ModelWarning
from .files.model_files import load_model as load_model, save_model as save_model
from .model import ConservationWarning as ConservationWarning, Model as Model

__all__: list[str]
