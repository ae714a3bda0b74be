"""The live web page, and the process that serves it as an ordinary client of the daemon.

`watcher` polls the daemon, `drawing` has the `painter` process turn its codes into `pictures`, and both post to the
`board` that `server` relays to each page. A page's requests pass `guard`, and `commands` takes them to the daemon.
"""
