"""The live web page, and the process that serves it as an ordinary client of the daemon.

`watcher` polls the daemon, and lists the `changes` that it and the `subscriber` see. `drawing` has the `painter`
process turn the codes into `pictures`. Both post to the `board` that `site` relays to each page. A page's requests pass
`guard`, and `commands` takes them to the daemon, or to the `bench`, whose sweeps and exports are `errands` for a
process of their own.
"""
