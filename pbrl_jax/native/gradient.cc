// The classes Td0Agent and ObrAgent, with plain gradient steps.
#include "action_features.h"
#include "steering.h"

namespace pbrl {
namespace {

class GradientAgent {
 public:
  GradientAgent(const Lane& lane, int actions)
      : actions_(actions),
        count_(lane.size("policy.agent.q", 0)),
        size_(vectors_for(count_)),
        features_(lane, actions, count_),
        replay_(lane, actions),
        replay_lag_(lane.option<int32_t>("replay_lag")),
        policy_period_(lane.option<int32_t>("policy_period")),
        discount_(lane.option<float>("discount")),
        learning_rate_(lane.option<float>("learning_rate")),
        replay_weight_(lane.option<float>("replay_weight")),
        successor_share_(discount_ * lane.option<int32_t>("descends_residual")),
        largest_weight_(lane.option<float>("largest_weight")),
        last_action_(*lane.array<int32_t>("policy.agent.last_action")),
        stored_q_(lane.array<float>("policy.agent.q", {count_})),
        stored_policy_q_(lane.array<float>("policy.agent.policy_q", {count_})),
        stored_last_(lane.array<float>("policy.agent.last_features", {count_})),
        q_(padded(stored_q_, 1, count_)),
        policy_q_(padded(stored_policy_q_, 1, count_)),
        last_(padded(stored_last_, 1, count_)),
        next_(size_),
        before_(size_),
        after_(size_),
        waves_(2 * size_),
        values_(actions),
        initial_values_(initial_values(lane, actions)) {
    require(0 <= last_action_ && last_action_ < actions, "last_action", "is out of range");
    require(policy_period_ >= 1, "policy_period", "must be positive");
  }

  // The index of the action to take: the greedy one, or the first if that is `forced`.
  int step(const float* observation, float loss, bool forced) {
    const int32_t clock = replay_.clock();
    if (clock % policy_period_ == 0) policy_q_ = q_;
    replay_.add(observation, last_action_, loss);
    const Transition past = replay_.at_age(replay_.draw_age(replay_lag_));
    features_.waves(past.observation, waves_.data());
    take(past.action, before_);
    const int replayed_policy = follow(past.successor, after_), policy = follow(observation, next_);
    const float recent = (1 - replay_weight_) * (clock > 0) * residual(last_, last_action_, next_, policy, loss);
    const float replayed = replay_weight_ * (replay_.size() > replay_lag_) *
                           residual(before_, past.action, after_, replayed_policy, past.loss);
    const Floats high = splat(largest_weight_);
    for (int64_t k = 0; k < size_; ++k) {
      const Floats moved = q_[k] - learning_rate_ * (recent * (last_[k] - successor_share_ * next_[k]) +
                                                     replayed * (before_[k] - successor_share_ * after_[k]));
      q_[k] = moved > high ? high : moved < -high ? -high : moved;
    }
    if (forced) take(0, next_);
    last_.swap(next_);
    return last_action_ = forced ? 0 : policy;
  }

  void save() {
    unpad(q_, 1, count_, stored_q_);
    unpad(policy_q_, 1, count_, stored_policy_q_);
    unpad(last_, 1, count_, stored_last_);
  }

 private:
  // The feature vector of an action, at the state whose waves were computed last.
  void take(int action, Row& phi) const {
    const Term term{waves_.data(), action, 1};
    features_.add_up(&term, 1, phi.data());
  }

  // The policy's action at a state, and its feature vector.
  int follow(const float* observation, Row& phi) {
    features_.waves(observation, waves_.data());
    features_.values(waves_.data(), policy_q_.data(), values_.data());
    for (int a = 0; a < actions_; ++a) values_[a] += initial_values_[a];
    const int action = greedy(values_.data(), actions_);
    take(action, phi);
    return action;
  }

  float residual(const Row& taken, int action, const Row& successor, int next_action, float loss) const {
    Floats learned{};
    for (int64_t k = 0; k < size_; ++k) learned += (taken[k] - discount_ * successor[k]) * q_[k];
    return sum(learned) + (initial_values_[action] - discount_ * initial_values_[next_action]) - loss;
  }

  const int actions_;
  const int64_t count_, size_;  // of features, and of the vectors that hold them
  const ActionFeatures features_;
  Replay replay_;
  const int32_t replay_lag_, policy_period_;
  const float discount_, learning_rate_, replay_weight_;
  const float successor_share_;  // of phi(z') in a step's direction: none for TD(0)
  const float largest_weight_;
  int32_t& last_action_;
  float *const stored_q_, *const stored_policy_q_, *const stored_last_;
  Row q_, policy_q_, last_, next_, before_, after_, waves_;
  std::vector<float> values_, initial_values_;
};

const Kernel kGradient{"gradient", run_filters<Windowed<Steering<GradientAgent>>>};

}  // namespace
}  // namespace pbrl
