"""Word layouts and handshakes, one package a drive family. Knows no OPC UA and opens no socket."""
