FROM python:3.13-slim

COPY . /source
RUN pip install --no-cache-dir '/source[postgres,s3]' \
    && useradd --system collector \
    && install -d -o collector -m 700 /data

USER collector
ENV COLLECTOR_DATA=/data COLLECTOR_GEO_UPDATE=monthly
VOLUME /data
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
ENTRYPOINT ["collector"]
CMD ["serve", "--host", "0.0.0.0"]
