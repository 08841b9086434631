FROM scratch
COPY indexer /
ENTRYPOINT ["/indexer"]
