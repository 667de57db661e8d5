"""The engines that find the marginals of a product of Gaussian sites."""
