"""A session as a web page: live on the HTTP front, or saved by `deserver plot`.

A `Digest` is read from the store or from a history, `views` turns it into JSON, and the scripts in
`static/` draw that. So each view is defined once for both.
"""
