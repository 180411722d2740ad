// The paper's Algorithm 1: the class ProximalAgent.
#include "action_features.h"
#include "neighbours.h"
#include "steering.h"

namespace pbrl {
namespace {

// No two feature vectors are further apart than this: each has a norm of at most sqrt(2).
constexpr float kDiameter = 2.83f;
constexpr float kRounding = 1e-4f;  // of a value of Q, as a share of its size, and generously so

// The waves of the whole replay store are kept if it has at most this many features. More would leave the caches.
constexpr int64_t kMostKept = 100'000;

float distance(const Row& a, const Row& b) {
  Floats total{};
  for (size_t k = 0; k < a.size(); ++k) total += (a[k] - b[k]) * (a[k] - b[k]);
  return std::sqrt(sum(total));
}

struct Hyperslab {
  Row normal;
  float tolerance, weight, target = 0, squared_norm = 0;

  // The multiple of the normal that the mapping takes from Q.
  float step(const Row& q, float discount, bool available) {
    Floats product{}, square{};
    for (size_t k = 0; k < q.size(); ++k) product += normal[k] * q[k], square += normal[k] * normal[k];
    const float residual = sum(product) - target;
    const float excess = sign(residual) * std::max(std::fabs(residual) - tolerance * discount, 0.0f);
    squared_norm = sum(square);
    return weight * available * excess / (squared_norm > 0 ? squared_norm : 1);
  }
};

// The greedy action at a state. It cannot change until Q has travelled far enough to close the gap to the runner-up.
struct Choice {
  int action = 0;
  double valid_until = -1;
};

class ProximalAgent {
 public:
  ProximalAgent(const Lane& lane, int actions)
      : actions_(actions),
        count_(lane.size("policy.agent.q", 0)),
        size_(vectors_for(count_)),
        coordinates_(lane.array<float>("policy.agent.actions", {actions})),
        features_(lane, actions, count_),
        replay_(lane, actions),
        neighbours_(lane, coordinates_),
        steps_kept_(std::max(lane.option<int32_t>("neighbours") + 1, 2)),
        ring_(std::max<int64_t>(steps_kept_, replay_.length() * size_ * kWidth <= kMostKept ? replay_.length() : 0)),
        replay_lag_(lane.option<int32_t>("replay_lag")),
        policy_period_(lane.option<int32_t>("policy_period")),
        discount_(lane.option<float>("discount")),
        relaxation_(lane.option<float>("relaxation")),
        replay_share_(discount_ / (1 + lane.option<float>("replay_ridge"))),
        last_action_(*lane.array<int32_t>("policy.agent.last_action")),
        stored_q_(lane.array<float>("policy.agent.q", {count_})),
        stored_policy_q_(lane.array<float>("policy.agent.policy_q", {count_})),
        stored_recent_(lane.array<float>("policy.agent.recent", {steps_kept_ * actions, count_})),
        q_(padded(stored_q_, 1, count_)),
        policy_q_(padded(stored_policy_q_, 1, count_)),
        recent_waves_(ring_ * 2 * size_),
        replayed_waves_(4 * size_),
        values_(actions),
        initial_values_(initial_values(lane, actions)),
        choices_(ring_),
        terms_(steps_kept_ + 1),
        recent_slab_{Row(size_), lane.option<float>("tolerance"), 1 - lane.option<float>("replay_weight")},
        replay_slab_{Row(size_), lane.option<float>("replay_tolerance"), lane.option<float>("replay_weight")} {
    require(0 <= last_action_ && last_action_ < actions, "last_action", "is out of range");
    require(policy_period_ >= 1, "policy_period", "must be positive");
    for (int age = 0; age < std::min(replay_.clock(), ring_); ++age)
      features_.waves(replay_.at_age(age).successor, recent_waves(age));
  }

  // The index of the action to take: the greedy one, or the first if that is `forced`.
  int step(const float* observation, float loss, bool forced) {
    const int32_t clock = replay_.clock();
    newest_ = newest_ + 1 == ring_ ? 0 : newest_ + 1;
    features_.waves(observation, recent_waves(0));
    if (policy_period_ == 1 || clock % policy_period_ == 0) policy_q_ = q_, policy_travel_ = travel_;
    replay_.add(observation, last_action_, loss);
    const int64_t replayed_age = replay_.draw_age(replay_lag_);
    const Floats* replayed[] = {past_waves(replayed_age + 1, 0), past_waves(replayed_age, 1)};
    const int action = (choices_[newest_] = choose(recent_waves(0))).action;
    build_recent_slab(loss);
    build_replay_slab(replay_.at_age(replayed_age), replayed[0], replayed[1]);
    const float along_recent = relaxation_ * recent_slab_.step(q_, discount_, clock > 0);
    const float along_replay = relaxation_ * replay_slab_.step(q_, discount_, replay_.size() > replay_lag_);
    for (int64_t k = 0; k < size_; ++k)
      q_[k] -= along_recent * recent_slab_.normal[k] + along_replay * replay_slab_.normal[k];
    travel_ += std::fabs(along_recent) * std::sqrt(recent_slab_.squared_norm) +
               std::fabs(along_replay) * std::sqrt(replay_slab_.squared_norm);
    return last_action_ = forced ? 0 : action;
  }

  // The state keeps the recent steps' feature vectors, where this class keeps their waves.
  void save() {
    unpad(q_, 1, count_, stored_q_);
    unpad(policy_q_, 1, count_, stored_policy_q_);
    Row phi(size_);
    for (int age = 0; age < std::min(replay_.clock(), steps_kept_); ++age)
      for (int a = 0; a < actions_; ++a) {
        const Term term{recent_waves(age), a, 1};
        features_.add_up(&term, 1, phi.data());
        unpad(phi, 1, count_, stored_recent_ + (wrap(replay_.clock() - 1 - age, steps_kept_) * actions_ + a) * count_);
      }
  }

 private:
  int slot(int age) const { return newest_ - age + (age > newest_ ? ring_ : 0); }
  Floats* recent_waves(int age) { return &recent_waves_[slot(age) * 2 * size_]; }

  // The waves of the state `age` steps ago: on their way from the ring, or computed into one of two spare places.
  const Floats* past_waves(int64_t age, int spare) {
    if (age >= ring_) {
      features_.waves(replay_.at_age(age).successor, &replayed_waves_[spare * 2 * size_]);
      return &replayed_waves_[spare * 2 * size_];
    }
    const Floats* waves = recent_waves(age);
    for (int64_t k = 0; k < 2 * size_; k += 16 / kWidth) __builtin_prefetch(waves + k, 0, 2);
    return waves;
  }

  Choice choose(const Floats* waves) {
    features_.values(waves, policy_q_.data(), values_.data());
    float size = 0, runner_up = INFINITY;
    for (int a = 0; a < actions_; ++a)
      size += std::fabs(values_[a]) + std::fabs(initial_values_[a]), values_[a] += initial_values_[a];
    const int best = greedy(values_.data(), actions_);
    for (int a = 0; a < actions_; ++a) runner_up = a == best ? runner_up : std::min(runner_up, values_[a]);
    return {best, policy_travel_ + (runner_up - values_[best] - kRounding * size) / kDiameter};
  }

  int recent_policy(int age) {
    Choice& choice = choices_[slot(age)];
    if (age > 0 && !(policy_travel_ < choice.valid_until)) choice = choose(recent_waves(age));
    return choice.action;
  }

  // The normal is the sum of the terms. Their fixed part of Q_0 is known, and comes off the loss.
  void build(Hyperslab& slab, int terms, float loss) {
    features_.add_up(terms_.data(), terms, slab.normal.data());
    slab.target = loss;
    for (int t = 0; t < terms; ++t) slab.target -= terms_[t].share * initial_values_[terms_[t].action];
  }

  // h_1 = phi(z_(n-1)) - alpha sum_j d_j phi(s'_j, mu(s'_j)).
  void build_recent_slab(float loss) {
    neighbours_.find(replay_);
    terms_[0] = {recent_waves(1), last_action_, 1};
    for (int j = 0; j < neighbours_.count(); ++j) {
      const int age = neighbours_.age(j);
      terms_[j + 1] = {recent_waves(age), recent_policy(age), -discount_ * neighbours_.weight(j)};
    }
    build(recent_slab_, neighbours_.count() + 1, loss);
  }

  void build_replay_slab(const Transition& past, const Floats* before, const Floats* after) {
    terms_[0] = {before, past.action, 1}, terms_[1] = {after, choose(after).action, -replay_share_};
    build(replay_slab_, 2, past.loss);
  }

  const int actions_;
  const int64_t count_, size_;  // of features, and of the vectors that hold them
  const float* const coordinates_;
  const ActionFeatures features_;
  Replay replay_;
  Neighbours neighbours_;
  const int32_t steps_kept_, ring_, replay_lag_, policy_period_;
  const float discount_, relaxation_, replay_share_;
  int32_t& last_action_;
  float *const stored_q_, *const stored_policy_q_, *const stored_recent_;
  Row q_, policy_q_, recent_waves_, replayed_waves_;
  std::vector<float> values_, initial_values_;
  std::vector<Choice> choices_;
  std::vector<Term> terms_;
  Hyperslab recent_slab_, replay_slab_;
  int newest_ = 0;
  double travel_ = distance(q_, policy_q_), policy_travel_ = 0;  // bounds on the length of Q's path so far
};

const Kernel kAlgorithm1{"algorithm1", run_filters<Windowed<Steering<ProximalAgent>>>};

}  // namespace
}  // namespace pbrl
