"""Serial, UDP and TCP links: the only place with sockets and ports."""
