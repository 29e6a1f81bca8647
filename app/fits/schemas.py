from transl2e.schemas import fits


class FitRequest(fits.Afterwards, fits.FitRequest):
    model_config = fits.FitRequest.model_config
