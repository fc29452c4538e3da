# docker build -t deserver .
# docker run -e DESERVER_TOKEN -p 50051:50051 -p 8080:8080 -v deserver:/data deserver
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY deserver deserver
COPY clients/cec clients/cec
RUN python -m venv --without-pip /opt/deserver \
    && python -m pip --python /opt/deserver/bin/python install --no-cache-dir ".[plot,postgres]"

FROM python:3.11-slim
COPY --from=build /opt/deserver /opt/deserver
RUN install -d -o 10001 -g 10001 /data
USER 10001:10001
WORKDIR /data
VOLUME /data
ENV PATH=/opt/deserver/bin:$PATH \
    DESERVER_GRPC=0.0.0.0:50051 \
    DESERVER_HTTP=0.0.0.0:8080 \
    DESERVER_STORE=/data/deserver.db
EXPOSE 50051 8080
HEALTHCHECK --interval=15s --timeout=10s CMD ["python", "-m", "deserver.server.probe"]
ENTRYPOINT ["deserver"]
CMD ["serve"]
