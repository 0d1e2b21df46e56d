"""A whole run inside one jitted program: optax fits a model, and NSGA-II searches the model."""

import sys

import jax
import jax.numpy as jnp
import optax

import jmoea

EVALUATIONS = int(sys.argv[1]) if sys.argv[1:] else 2_000


def predict(x: jax.Array, net: dict) -> jax.Array:
    return jnp.tanh(x @ net["hidden"] + net["bias"]) @ net["output"]


def new_net(key: jax.Array) -> dict:
    hidden, output = jax.random.normal(key, (2, 2, 16))
    return {"hidden": hidden, "bias": jnp.zeros(16), "output": 0.1 * output.T}


# The network is the problem's data, so it can be traced.
problem = jmoea.Problem(predict, [-1, -1], [1, 1], data=new_net(jax.random.key(0)))
optimizer = optax.adam(0.02)


def pipeline(inputs: jax.Array, measured: jax.Array, key: jax.Array) -> tuple:
    def train(carry: tuple, _: None) -> tuple:
        net, state = carry
        loss, slope = jax.value_and_grad(lambda n: ((predict(inputs, n) - measured) ** 2).mean())(
            net
        )
        updates, state = optimizer.update(slope, state)
        return (optax.apply_updates(net, updates), state), loss

    net_key, search_key = jax.random.split(key)
    net = new_net(net_key)
    (net, _), losses = jax.lax.scan(train, (net, optimizer.init(net)), length=1_000)
    algorithm = jmoea.nsga2(problem.with_data(net), pop_size=20, evaluations=EVALUATIONS)
    return losses[-1], algorithm.solutions(algorithm.evolve(search_key))


inputs = jax.random.uniform(jax.random.key(1), (200, 2), minval=-1)
measured = jnp.stack([((inputs - at) ** 2).sum(axis=1) for at in (-0.5, 0.5)], axis=1)
arguments = inputs, measured, jax.random.key(2)
loss, found = jmoea.compiled(pipeline, *arguments)(*arguments)
print(f"Training loss {loss:.4f}. The best inputs run from about (-0.5, -0.5) to (0.5, 0.5):")
for first, second in found.x[jnp.argsort(found.f[:, 0])[jnp.array([0, 5, 10, 15, 19])]]:
    print(f"{first:5.2f} {second:5.2f}")
