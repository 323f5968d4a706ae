FROM python:3.12-slim
COPY pyproject.toml README.md LICENSE /src/
COPY bagehot /src/bagehot
RUN pip install --no-cache-dir /src && useradd --create-home bagehot
USER bagehot
WORKDIR /home/bagehot
ENTRYPOINT ["bagehot"]
CMD ["worker"]
