"""What only the files of 0.2.0 need. It is not developed, and nothing else imports it.

`calib.moved.frozen` loads a module of it once such a file has been met.
"""
