package deserver;

import deserver.v1.CreateSessionRequest;
import deserver.v1.GetSessionRequest;
import deserver.v1.ListAlgorithmsRequest;
import deserver.v1.OptimizerServiceGrpc;
import deserver.v1.OptimizerServiceGrpc.OptimizerServiceBlockingStub;
import deserver.v1.Session;
import deserver.v1.Spec;
import io.grpc.ChannelCredentials;
import io.grpc.ConnectivityState;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.Status.Code;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import io.grpc.stub.MetadataUtils;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;

/**
 * A connection to a deserver. Any number of threads may use it.
 *
 * <p>A call that the server refuses, or that does not reach it in time, throws {@link
 * StatusRuntimeException}. So does one whose thread is interrupted, with the code CANCELLED.
 */
public final class Client implements AutoCloseable {
  private static final Duration CALL_TIMEOUT = Duration.ofSeconds(90);
  private static final Duration BRIEF_TIMEOUT = Duration.ofSeconds(10);
  private static final Duration FIRST_CONTACT = Duration.ofSeconds(10);
  private static final long FIRST_PAUSE_MILLIS = 100;
  private static final long LONGEST_PAUSE_MILLIS = 2_000;
  // A server that shuts down cancels its calls, and a broken stream can read as UNKNOWN.
  private static final Set<Code> TRANSIENT =
      Set.of(Code.UNAVAILABLE, Code.DEADLINE_EXCEEDED, Code.CANCELLED, Code.UNKNOWN);
  private static final String TOO_LARGE =
      "a proxy refused the request as too large (HTTP 413): raise its limit, or send less";

  final String worker;
  final ScheduledExecutorService renewals = Executors.newScheduledThreadPool(1, Client::daemon);

  private final String address;
  private final Duration retryFor;
  private final ManagedChannel channel;
  private final OptimizerServiceBlockingStub stub;
  private volatile boolean hasAnswered;
  private volatile int revision;

  /** A client of the server at "host:port". Nothing is sent until the first call. */
  public Client(String address) {
    this(address, new Options());
  }

  /** As {@link #Client(String)}, with a token, TLS or other settings. */
  public Client(String address, Options options) {
    this.address = address;
    worker = options.worker == null ? nameOfProcess() : options.worker;
    retryFor = options.retryFor;
    channel =
        Grpc.newChannelBuilder(address, credentials(options))
            // Finds a connection that a firewall dropped during a long evaluation.
            .keepAliveTime(1, TimeUnit.MINUTES)
            .maxInboundMessageSize(Integer.MAX_VALUE)
            .intercept(MetadataUtils.newAttachHeadersInterceptor(headers(options.token)))
            .build();
    stub = OptimizerServiceGrpc.newBlockingStub(channel);
  }

  /** Creates the session, or joins the one of that name if its spec means the same. */
  public RemoteSession createSession(String name, Spec spec) {
    require(LaterFeatures.in(spec), 1);
    require(LaterFeatures.ofRevision2(spec), 2);
    var request = CreateSessionRequest.newBuilder().setName(name).setSpec(spec).build();
    return new RemoteSession(this, call(service -> service.createSession(request)).getSession());
  }

  /** Joins a session that exists. */
  public RemoteSession session(String name) {
    var request = GetSessionRequest.newBuilder().setSession(name).setOmitBest(true).build();
    return new RemoteSession(this, call(service -> service.getSession(request)).getSession());
  }

  /**
   * Makes any call of the protocol, with the token and with retries, as in {@code
   * client.call(service -> service.listSessions(request))}.
   */
  public <T> T call(Function<OptimizerServiceBlockingStub, T> attempt) {
    // gRPC would send the request before it noticed, and an Ask would strand its candidates.
    if (Thread.currentThread().isInterrupted()) {
      throw cancelled(new InterruptedException());
    }
    Duration patience = hasAnswered ? retryFor : Collections.min(List.of(retryFor, FIRST_CONTACT));
    long started = System.nanoTime();
    for (long pause = FIRST_PAUSE_MILLIS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MILLIS)) {
      try {
        return tryOnce(attempt, CALL_TIMEOUT);
      } catch (StatusRuntimeException error) {
        if (reads(error.getStatus(), Code.UNKNOWN, "HTTP status code 413")) {
          throw Status.RESOURCE_EXHAUSTED.withDescription(TOO_LARGE).asRuntimeException();
        }
        if (!isTransient(error.getStatus()) || channel.isShutdown()) {
          hasAnswered = true;
          throw error;
        }
        if (Duration.ofNanos(System.nanoTime() - started).compareTo(patience) >= 0) {
          throw noAnswer(error);
        }
      }
      // The jitter spreads out the workers that all lost the server at the same moment.
      sleep(ThreadLocalRandom.current().nextLong(pause / 2, pause));
    }
  }

  /** Ends the connection. Candidates still in hand go to other workers when their leases end. */
  @Override
  public void close() {
    renewals.shutdownNow();
    channel.shutdownNow();
  }

  /** Refuses to go on with a server that would drop the feature, if one is named. */
  void require(String feature, int neededRevision) {
    if (feature == null || revision >= neededRevision) {
      return;
    }
    var request = ListAlgorithmsRequest.getDefaultInstance();
    revision = call(service -> service.listAlgorithms(request)).getProtocolRevision();
    if (revision < neededRevision) {
      String message = "the server at " + address + " is too old for " + feature + ": upgrade it";
      throw Status.UNIMPLEMENTED.withDescription(message).asRuntimeException();
    }
  }

  /** One attempt, for a call whose loss a lease that runs out makes up for. */
  <T> T callBriefly(Function<OptimizerServiceBlockingStub, T> attempt) {
    return tryOnce(attempt, BRIEF_TIMEOUT);
  }

  private <T> T tryOnce(Function<OptimizerServiceBlockingStub, T> attempt, Duration timeout) {
    // By default gRPC waits up to two minutes before it looks for a restarted server.
    if (channel.getState(false) == ConnectivityState.TRANSIENT_FAILURE) {
      channel.resetConnectBackoff();
    }
    T reply = attempt.apply(stub.withDeadlineAfter(timeout.toMillis(), TimeUnit.MILLISECONDS));
    hasAnswered = true;
    return reply;
  }

  private StatusRuntimeException noAnswer(StatusRuntimeException last) {
    Object cause = last.getCause() == null ? last.getStatus().getDescription() : last.getCause();
    return Status.UNAVAILABLE
        .withDescription("no answer from " + address + ": " + cause)
        .withCause(last)
        .asRuntimeException();
  }

  /** A status with a cause arose on this side, as when the peer does not speak HTTP/2. */
  private static boolean isTransient(Status status) {
    return TRANSIENT.contains(status.getCode())
        || status.getCause() != null
        || reads(status, Code.INTERNAL, "RST_STREAM");
  }

  /** Only the words tell a proxy's doings from the other causes of a code. */
  private static boolean reads(Status status, Code code, String words) {
    return status.getCode() == code && String.valueOf(status.getDescription()).contains(words);
  }

  private static String nameOfProcess() {
    String host;
    try {
      host = InetAddress.getLocalHost().getHostName();
    } catch (UnknownHostException unlisted) {
      host = String.valueOf(unlisted.getMessage()).split(":")[0]; // it starts with the name
    }
    return "java@" + host + ":" + ProcessHandle.current().pid();
  }

  private static void sleep(long millis) {
    try {
      Thread.sleep(millis);
    } catch (InterruptedException interruption) {
      throw cancelled(interruption);
    }
  }

  /** What gRPC's own blocking calls do when their thread is interrupted. */
  static StatusRuntimeException cancelled(Exception cause) {
    Thread.currentThread().interrupt();
    return Status.CANCELLED
        .withDescription("the thread was interrupted")
        .withCause(cause)
        .asRuntimeException();
  }

  private static ChannelCredentials credentials(Options options) {
    if (options.caFile == null) {
      return options.tls ? TlsChannelCredentials.create() : InsecureChannelCredentials.create();
    }
    try {
      return TlsChannelCredentials.newBuilder().trustManager(options.caFile.toFile()).build();
    } catch (IOException error) {
      throw new UncheckedIOException("cannot read " + options.caFile, error);
    }
  }

  private static Metadata headers(String token) {
    var headers = new Metadata();
    if (token != null && !token.isBlank()) {
      var key = Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);
      headers.put(key, "Bearer " + token.strip());
    }
    return headers;
  }

  private static Thread daemon(Runnable task) {
    var thread = new Thread(task, "deserver-leases");
    thread.setDaemon(true);
    return thread;
  }
}
