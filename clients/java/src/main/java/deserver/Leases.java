package deserver;

import deserver.v1.AskResponse;
import deserver.v1.RenewRequest;
import io.grpc.StatusRuntimeException;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.TimeUnit;

/** The leases of the candidates in hand, renewed for as long as there are any. */
final class Leases {
  private final Client client;
  private final String session;
  private final Map<Integer, String> held = new HashMap<>();
  private boolean renewing;

  Leases(Client client, String session) {
    this.client = client;
    this.session = session;
  }

  synchronized void hold(AskResponse reply) {
    reply.getCandidatesList().forEach(candidate -> held.put(candidate.getId(), reply.getLease()));
    if (!renewing && reply.getLeaseSeconds() > 0) {
      // A lease outlives a renewal that is lost.
      renewAfter((long) (1000 * Math.min(Math.max(reply.getLeaseSeconds() / 3, 0.05), 60)));
    }
  }

  /** Stops renewing for this id, and returns its lease or "". */
  synchronized String drop(int id) {
    return Objects.requireNonNullElse(held.remove(id), "");
  }

  private synchronized Set<String> names() {
    return Set.copyOf(held.values());
  }

  private synchronized void renewAfter(long millis) {
    renewing = !held.isEmpty() && !client.renewals.isShutdown();
    if (renewing) {
      client.renewals.schedule(() -> renew(millis), millis, TimeUnit.MILLISECONDS);
    }
  }

  private void renew(long periodMillis) {
    var request = RenewRequest.newBuilder().setSession(session).addAllLeases(names()).build();
    try {
      if (request.getLeasesCount() > 0) {
        client.callBriefly(service -> service.renew(request)).getSettledList().forEach(this::drop);
      }
    } catch (StatusRuntimeException ignored) {
      // The next renewal makes up for this one.
    } finally {
      renewAfter(periodMillis);
    }
  }
}
