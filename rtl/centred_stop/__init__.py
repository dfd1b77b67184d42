"""General Signal's centred station stop, US serial 691,741."""
