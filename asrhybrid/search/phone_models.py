"""The first release's path to `PhoneModels`, which users' recipes import."""

from asrhybrid.graphs.phone_models import PhoneModels

__all__ = ["PhoneModels"]
