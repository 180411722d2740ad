// The loop that takes each filter through its samples.
#include "intercept.h"
#include "real_pairs.h"

namespace pbrl {
namespace {

// The array "plan". Regressor i starts at start + i stride of its run's flat buffer.
struct Plan {
  int32_t count, start, stride, since_record, record_every;
};

Plan checked_plan(const Call& call, int64_t taps) {
  Plan plan;
  std::memcpy(&plan, call.input<int32_t>("plan", {5}), sizeof plan);
  require(0 <= plan.count && plan.count <= call.size("y", 1), "plan", "has more samples than y");
  const int64_t first = plan.start, last = first + std::max<int64_t>(plan.count - 1, 0) * plan.stride;
  require(std::min(first, last) >= 0 && std::max(first, last) + taps <= call.size("x", 1), "plan", "reaches past x");
  require(0 <= plan.since_record && plan.since_record < plan.record_every, "plan", "has a wrong recording period");
  const int64_t records = (int64_t{plan.since_record} + plan.count) / plan.record_every;
  require(records <= call.size("history", 2), "plan", "has more records than history");
  return plan;
}

template <class Number>
std::unique_ptr<Method<Number>> wrapped(const Lane& lane, MethodMaker make) {
  if (lane.has("inner.weights"))
    return std::make_unique<Centred<Number>>(lane, wrapped<Number>(lane.within("inner."), make));
  if constexpr (std::is_same_v<Number, ComplexNumber>)
    return std::make_unique<RealPairs>(lane, make(lane.within("real.")));
  else
    return make(lane);
}

template <class Number>
void run_lane(const Lane& lane, const Plan& plan, int64_t taps, MethodMaker make) {
  const Call& call = lane.call;
  const int64_t room = call.size("y", 1), flat = call.size("x", 1), rows = lane.size("history", 0);
  const SamplesOf<Number> all{call.input<Number>("x", {lane.runs, flat}) + lane.run * flat + plan.start,
                              call.input<Number>("y", {lane.runs, room}) + lane.run * room,
                              plan.stride,
                              plan.count,
                              lane.array<Number>("prediction", {room}),
                              lane.array<float>("exponent", {room})};
  const int32_t* active =
      call.find("active") ? call.input<int32_t>("active", {lane.runs, room}) + lane.run * room : nullptr;
  Number *history = lane.array<Number>("history", {rows, taps}), *history_end = history + rows * taps;
  const int64_t stretch = lane.option<int32_t>("stretch");
  require(stretch >= 1, "stretch", "must be positive");

  const std::unique_ptr<Method<Number>> method = wrapped<Number>(lane, make);
  int64_t until_record = plan.record_every - plan.since_record;
  for (int64_t done = 0, length; done < all.count; done += length) {
    length = std::min({stretch, all.count - done, until_record});
    if (active) length = std::find(active + done, active + done + length, 0) - (active + done);
    if (length) {
      method->adapt(all.part(done, length));
    } else {
      all.prediction[done] = method->predict(all.x(done)), all.exponent[done] = NAN, length = 1;
    }
    if (!(until_record -= length))
      history = std::copy_n(method->weights(), taps, history), until_record = plan.record_every;
  }
  method->save();
  std::fill(history, history_end, Number{});
  std::fill(all.prediction + all.count, all.prediction + room, Number{});
  std::fill(all.exponent + all.count, all.exponent + room, 0.0f);
}

}  // namespace

void run_lanes(const Call& call, MethodMaker make) {
  const char* weights = call.find("inner.weights") ? "inner.weights" : "weights";
  const int64_t runs = call.size(weights, 0), variants = call.size(weights, 1), taps = call.size(weights, 2);
  const Plan plan = checked_plan(call, taps);
  const auto run_one = call.find(weights)->type == Type::kComplex ? run_lane<ComplexNumber> : run_lane<float>;
  for (int64_t run = 0; run < runs; ++run)
    for (int64_t variant = 0; variant < variants; ++variant)
      run_one(Lane{call, runs, variants, run, variant}, plan, taps, make);
}

}  // namespace pbrl
