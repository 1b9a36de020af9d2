# An image whose first start is prefetched. It gains one small file, and neither prefetchd nor Node.
# Beside this file go the application, in app/, and the result of "DESTDIR=prefetchd ./install.sh".
ARG BASE=debian:12-slim
FROM $BASE AS app
COPY app /opt/app

FROM app AS learn
RUN command -v strace || (apt-get update && apt-get install -y strace)
# The command must end by itself. Give a server a flag that stops it once it is up.
RUN strace -f -y -o /tmp/app.strace /opt/app/run
RUN --mount=type=bind,source=prefetchd/usr/local,target=/opt/prefetchd \
    /opt/prefetchd/bin/prefetchd learn --trace /tmp/app.strace -o /tmp/app.model && \
    /opt/prefetchd/bin/prefetchd pack /tmp/app.model -o /start

FROM app
COPY --from=learn /start /start
ENTRYPOINT ["/start", "--"]
CMD ["/opt/app/run"]
