"""The engine for `min_reflector_m`: beams between the large surfaces, and rays past the small ones."""
