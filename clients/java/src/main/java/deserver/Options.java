package deserver;

import java.nio.file.Path;
import java.time.Duration;

/** A client's settings. The defaults suit a server on this machine. */
public final class Options {
  String token = System.getenv("DESERVER_TOKEN");
  boolean tls;
  Path caFile;
  String worker;
  Duration retryFor = Duration.ofMinutes(10);

  /** The server's token. By default it is the environment's DESERVER_TOKEN, if any. */
  public Options token(String token) {
    this.token = token;
    return this;
  }

  /** Connects with TLS, trusting the system's certificates. */
  public Options tls() {
    tls = true;
    return this;
  }

  /** Connects with TLS, trusting the certificates in this PEM file instead. */
  public Options caFile(Path caFile) {
    this.caFile = caFile;
    return this;
  }

  /** The name by which the server tells workers apart. By default it is "java@HOST:PID". */
  public Options worker(String worker) {
    this.worker = worker;
    return this;
  }

  /**
   * How long a call keeps trying while the server is away. Until the server has answered once it
   * is 10 seconds at most, so that a wrong address shows quickly.
   */
  public Options retryFor(Duration retryFor) {
    this.retryFor = retryFor;
    return this;
  }
}
