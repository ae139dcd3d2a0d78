"""From a remover's parameters and the user's images to the settings of a restoration."""
