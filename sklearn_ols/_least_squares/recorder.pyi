from sklearn_ols._fitting.models import Models

class Recorder:
    def models(self, is_complex: bool) -> Models: ...
