"""The negative binomial GLARMA model: arrays in, arrays out."""
