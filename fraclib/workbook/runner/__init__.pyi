from .run import Outcome as Outcome, reproduce as reproduce
