"""The API's requests and answers. The service, the client and the estimators share them."""
