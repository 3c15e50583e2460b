"""The station's side of an ArduPlane aircraft."""
