"""One function a question, from the traffic and the choices to an Answer. They run in workers."""
