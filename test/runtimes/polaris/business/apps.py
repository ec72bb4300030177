from django.apps import AppConfig


class Business(AppConfig):
    name = "business"

    def ready(self):
        # The hooks import Polaris's models, which cannot be loaded any earlier.
        from .hooks import register

        register()
